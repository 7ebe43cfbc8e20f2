# @package _global_
# The shipped selector on data as people record them, beside mid-ranks on the same samples.
sizes:
  full: { counts: { 50: 4500, 150: 1200, 500: 120, 2500: 40 } }
  quick: { counts: { 50: 40, 150: 10 } }
job:
  _target_: copulanet.studies.recorded.recorded
  kinds: [zeros, caps, counts, grades, censoring, weights]
  counts: ${sizes.${size}.counts}
