_target_: copulanet.training.tasks.posterior.network.NetworkSettings
width: 128
depth: 3
epochs: 8
batch_size: 2048 # over all ranks
learning_rate: 0.004
weight_decay: 0.1
validation_samples: 50000
ties: interval # or midrank, the likelihood that the network corrects
