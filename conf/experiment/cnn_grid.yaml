# @package _global_
# The sweep of Figure 6, for the CNN. Finish with `copulanet summarise FOLDER`.
defaults:
  - override /scenario: fixed
  - override /selector: cnn

sizes:
  full: { train: 500000, test: 10000 }
  quick: { train: 20000, test: 500 }

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.n: 100,150,200,250
      scenario.tau: 0.1,0.3,0.5,0.7,0.9
