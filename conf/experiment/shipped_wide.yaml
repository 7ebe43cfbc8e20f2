# @package _global_
# The shipped selector for all 43 models, on fresh samples from its prior.
defaults:
  - wide

sizes:
  full: { test: 6000 }
scenario: { n: [25, 250], run_length: 100 }
job:
  _target_: copulanet.training.studies.shipped.wide
