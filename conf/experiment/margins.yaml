# @package _global_
# Tsanakas and Zhu, Figure B.1.
defaults:
  - fixed

job:
  _target_: copulanet.training.studies.appendices.margins
