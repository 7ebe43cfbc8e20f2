# Any simulators, beside built-in models. A model of your own is written as
#   {_target_: hydra.utils.get_object, path: my_module.my_simulator}
_target_: copulanet.training.SimulatorScenario
models: [gaussian, gumbel, clayton, frank]
n: [30, 250] # a value, or a range in which the logarithm is uniform
prior: null # a weight for each model
tau: [0.05, 0.85] # the range of the built-in models
columns: null # by default, as many as the simulators return, or else 2
exchangeable: false # true declares that no model changes when its columns are permuted
missing: 0.0 # the largest share of their cells that the data may lack
censored: 0.0 # the largest share that may be censored
