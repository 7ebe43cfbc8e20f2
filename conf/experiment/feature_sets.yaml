# @package _global_
# Tsanakas and Zhu, Table B.1.
selector: { fold_rows: 4000 }
job:
  _target_: copulanet.training.studies.two_step.feature_sets
