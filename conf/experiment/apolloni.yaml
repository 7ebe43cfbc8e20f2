# @package _global_
# Apolloni's Tables 3 and 4, and interval coverage. The paper has 50 samples a cell.
sizes:
  full: { cell: 500 }
  quick: { cell: 20 }
job:
  _target_: copulanet.training.studies.apolloni.apolloni
  alphas: [0.8, 1.7, 3, 5]
  sizes: [20, 30, 100]
  samples: ${sizes.${size}.cell}
