# Every network is a NetworkTask, whose four parts are the first four keys. The API reference has all.
_target_: copulanet.training.NetworkTask
rendering: mirrored # or heatmaps, profiles, ranks
network: cnn # or dense, encoder
head: choice # or parameters
fresh: true # false caches the samples
cells: 24 # along each side of the picture
width: 128 # of the dense layers; the convolutions have an eighth and a quarter as many filters
depth: 2 # dense layers after the first
epochs: null
batch_size: null # over all ranks: 1,024 on a CPU, and up to 4,096 on a GPU
learning_rate: 0.004
weight_decay: 0.05
validation_samples: 10240
checkpoint_every: 200 # steps
precision: auto # mixed where a GPU has bfloat16; or float32, bfloat16, float16
