_target_: copulanet.training.tasks.cnn.network.CnnSettings
cells: 24 # along each side of the picture
width: 128 # of the dense layers; the convolutions have an eighth and a quarter as many filters
depth: 2 # dense layers after the first
batch_size: 1024 # over all ranks
learning_rate: 0.004
weight_decay: 0.05
validation_samples: 10240
checkpoint_every: 200 # steps
precision: auto # mixed where a GPU has bfloat16; or float32, bfloat16, float16
