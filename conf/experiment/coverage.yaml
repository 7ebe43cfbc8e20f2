# @package _global_
# How often the 90% interval of each parameter, of tau and of tail dependence holds the truth.
sizes:
  full: { samples: 400 }
  quick: { samples: 4 }
scenario: { tau: [0.1, 0.8] }
job:
  _target_: copulanet.training.studies.bootstrap.coverage_study
  n: 80
  samples: ${sizes.${size}.samples}
  replicates: 99
