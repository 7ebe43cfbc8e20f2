# @package _global_
# Kossumov's hit-rate and coincidence tables. Counts are for each true family.
sizes:
  full: { cheap: 5000, refitting: 1000, coincidence: 100 }
  quick: { cheap: 100, refitting: 4, coincidence: 2 }
job:
  _target_: copulanet.training.studies.kossumov.kossumov
  hit_cells: [[100, 0.1], [200, 0.2]]
  replications:
    aic: ${sizes.${size}.cheap}
    xv1: ${sizes.${size}.refitting}
    xvcic: ${sizes.${size}.cheap}
    xvnv: ${sizes.${size}.refitting}
  sizes: [100, 200]
  taus: [0.05, 0.1, 0.15, 0.2]
  coincidence_replications: ${sizes.${size}.coincidence}
