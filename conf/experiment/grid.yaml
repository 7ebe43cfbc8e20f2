# @package _global_
# Tsanakas and Zhu, Figure 6: a sweep of 20 jobs. Finish with `copulanet summarise FOLDER`.
defaults:
  - fixed

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.n: 100,150,200,250
      scenario.tau: 0.1,0.3,0.5,0.7,0.9
