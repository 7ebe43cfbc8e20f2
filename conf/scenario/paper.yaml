# Section 4 of the paper: train on Algorithm 1, test on Algorithm 2.
_target_: copulanet.training.Scenario
n: [100, 250] # a value, or a range
tau: [0.1, 0.9]
families: [gaussian, t, frank, gumbel, joe, pareto]
rotate: true
levels: null # round each variable to this many values
run_length: 50 # consecutive samples that share one n
