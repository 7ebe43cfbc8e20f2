# @package _global_
# The shipped CNN's calibration on the samples of `recorded`, and many more of each kind.
sizes:
  full: { counts: { 150: 50000 } }
  quick: { counts: { 150: 10 } }
job:
  _target_: copulanet.training.studies.recorded.recorded_pictures
  kinds: [zeros, caps, counts, grades, censoring, weights]
  counts: ${sizes.${size}.counts}
