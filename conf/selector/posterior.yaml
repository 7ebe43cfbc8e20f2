_target_: copulanet.training.NetworkTask
rendering: profiles
network: dense
head: choice
fresh: false
ties: interval # or midrank, the likelihood that the network corrects
width: 128
depth: 3
epochs: 8
batch_size: 2048 # over all ranks
learning_rate: 0.004
weight_decay: 0.1
validation_samples: 50000
