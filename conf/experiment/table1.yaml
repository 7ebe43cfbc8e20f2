# @package _global_
# Tsanakas and Zhu, Table 1, with both colourings.
selector: { fold_rows: 4000 }
job:
  _target_: copulanet.training.studies.two_step.table1
  ranges: [[25, 100], [100, 250]]
  colourings: [paper, sqrt]
