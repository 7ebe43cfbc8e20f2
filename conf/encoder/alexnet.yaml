_target_: copulanet.training.Encoder
_partial_: true
model: alexnet
weights: imagenet # or a path, or random
layer: fc2 # or pool5
pixels: null # each picture is resized to this; by default it keeps heatmap.pixels
grid: null # only for timm's models; a sweep over them needs the key here
seed: 0 # of random weights
precision: auto # bfloat16 where the hardware has it; or float32, bfloat16
