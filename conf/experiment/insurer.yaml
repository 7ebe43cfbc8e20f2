# @package _global_
# A prior of one's own: dependence in the upper tail, tau from 0.2 to 0.5, and 40 rows.
defaults:
  - override /scenario: recorded
  - override /selector: posterior

sizes:
  full: { train: 60000, test: 15000 }
  quick: { train: 4000, test: 500 }

scenario:
  families: [gumbel, pareto, t]
  prior: [0.5, 0.3, 0.2]
  rotate: false
  tau: [0.2, 0.5]
  n: 40
  wide: 1.0
  tied: 0.0
selector: { width: 64, batch_size: 512, validation_samples: 4000 }
