# Model probabilities and parameter posteriors, for scenario=simulators.
_target_: copulanet.training.SimulationTask
width: 64
depth: 2
epochs: 8
batch_size: 128 # over all ranks
learning_rate: 0.006
weight_decay: 0.3
validation_samples: 2000
workers: null # processes that simulate for each rank; by default, every core if it is slow
rendering:
  _target_: copulanet.networks.learned.rendering.PairHeatmaps
  cells: 24
network: null # or {_target_: my_module.MyNetwork, _partial_: true}
