# @package _global_
# Finished runs beside the shipped CNN and AIC, on the same test samples.
sizes:
  full: { test: 3000 }
job:
  _target_: copulanet.training.studies.shipped.encoders
  runs: [] # the folders of the runs
