# @package _global_
# A search for the lowest validation objective: `train.py experiment=cnn search=optuna`.
defaults:
  - override /hydra/sweeper: optuna_search

hydra:
  mode: MULTIRUN
  sweeper:
    trials: 20
    at_once: 1 # with a parallel launcher, the number of trials that it is given together
    prune: false # stop a trial whose validation loss is worse than the median of the earlier ones
    seed: 0
    params: # Hydra's interval, range and choice
      selector.learning_rate: tag(log, interval(0.001, 0.02))
      selector.width: choice(32, 64, 128)
