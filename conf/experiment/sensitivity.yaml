# @package _global_
# Tsanakas and Zhu, Figure B.3.
selector: { features: image, fold_rows: 4000 }
job:
  _target_: copulanet.training.studies.appendices.sensitivity
  components: 10
