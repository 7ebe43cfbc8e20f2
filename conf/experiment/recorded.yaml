# @package _global_
# The shipped selector on data as people record them, beside mid-ranks on the same samples.
sizes:
  full: { counts: { 50: 9000, 150: 6000, 500: 200, 2500: 60 } }
  quick: { counts: { 50: 40, 150: 10 } }
job:
  _target_: copulanet.training.studies.recorded.recorded
  kinds: [zeros, caps, counts, grades, censoring, weights]
  counts: ${sizes.${size}.counts}
