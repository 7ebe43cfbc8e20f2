# @package _global_
# Tsanakas and Zhu, Figure B.2.
defaults:
  - fixed

job:
  _target_: copulanet.training.studies.appendices.dimensions
  components: [10, 50, 70, 100, 150]
  discriminants: [3, 4, 5]
