# The prior of the posterior selector for mid-ranks: use it with selector.ties=midrank.
_target_: copulanet.training.BroadScenario
n: [10, 2000]
tau: [0.0, 0.95]
wide: 0.25 # the share with tau anywhere in that range and nu from 2 to 30; the rest is the paper's
tied: 0.15 # the share that is rounded or floored
run_length: 500
