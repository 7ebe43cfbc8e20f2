# @package _global_
# Tsanakas and Zhu, Figure 8: accuracy against n and tau.
selector: { fold_rows: 4000 }
job:
  _target_: copulanet.training.studies.two_step.curves
  ranges: [[25, 100], [100, 250]]
  span: 0.5
