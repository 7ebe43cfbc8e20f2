# The encoder is trained end to end, with its batch statistics frozen.
_target_: copulanet.training.tasks.cnn.finetuning.FinetuneSettings
cells: 64 # along each side of the heatmap, which is then resized to encoder.pixels
batch_size: 64 # over all ranks
learning_rate: 0.0003
weight_decay: 0.05
validation_samples: 1024
checkpoint_every: 200 # steps
precision: auto # mixed where a GPU has bfloat16; or float32, bfloat16, float16
