# @package _global_
# Tsanakas and Zhu, Tables 2 and 3.
selector: { fold_rows: 4000 }
job:
  _target_: copulanet.training.studies.two_step.confusion
  ranges: [[25, 100], [100, 250]]
