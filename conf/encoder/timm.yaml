# Any of timm's models. `encoder=NAME` is short for `encoder=timm encoder.model=NAME`.
_target_: copulanet.training.Encoder
_partial_: true
model: resnet18.a1_in1k
weights: imagenet # the model's pretrained weights, from the Hugging Face hub; or a path, or random
layer: pooled # or one of its stages, such as layer3; an unknown name lists them
pixels: null # each picture is resized to this; by default the size that the model was trained on
grid: null # average a stage's maps down to so many cells a side
seed: 0 # of random weights
precision: auto # bfloat16 where the hardware has it; or float32, bfloat16
