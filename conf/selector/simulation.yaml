# Model probabilities and parameter posteriors, for scenario=simulators.
_target_: copulanet.training.SimulationTask
rendering: # or mirrored, profiles, ranks
  _target_: copulanet.training.Heatmaps
  cells: 24
network: cnn # or dense, encoder, or {_target_: my_module.MyNetwork, _partial_: true}
head: parameters # or choice
fresh: null # by default, unless a simulator is slow
width: 64
depth: 2
epochs: null # 4 over fresh samples, and 8 over cached ones
batch_size: null # over all ranks; by default it suits the device
learning_rate: 0.006
weight_decay: 0.3
validation_samples: 2000
checkpoint_every: 200 # steps
precision: float32 # or auto, bfloat16, float16
workers: null # processes that fill the cache for each rank; by default, every core if that is slow
