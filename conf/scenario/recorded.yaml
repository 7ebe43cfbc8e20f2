# The prior of the shipped posterior selector.
_target_: copulanet.training.RecordedScenario
n: [10, 2000]
tau: [0.0, 0.95]
families: [gaussian, t, frank, gumbel, joe, pareto]
rotate: true # false takes each of the families as the one model that it names
prior: null # a weight for each of the families
wide: 0.25 # the share with tau anywhere in that range and nu from 2 to 30; the rest is the paper's
tied: 0.22 # the share with zeros, caps, counts, grades, rounding, censoring or weights
kind: null # one of those alone
large: null # the share with more than 270 rows; by default 3%
run_length: 500
