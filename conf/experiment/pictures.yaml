# @package _global_
# Tsanakas and Zhu, Figures 1, 2 and 5.
sizes:
  full: { n: 2000 }
  quick: { n: 500 }
job:
  _target_: copulanet.training.studies.two_step.pictures
  n: ${sizes.${size}.n}
  small_n: 100
  tau: 0.3
  nu: 4
