# @package _global_
# The level and power of the goodness-of-fit test, and the coverage of the intervals.
sizes:
  full: { samples: 1500, v_samples: 100 }
  quick: { samples: 30, v_samples: 5 }
scenario: { tau: [0.1, 0.8] }
job:
  _target_: copulanet.training.studies.bootstrap.bootstrap_study
  n: 100
  samples: ${sizes.${size}.samples}
  replicates: 199
  levels: 20
  v_rows: 200
  v_samples: ${sizes.${size}.v_samples}
