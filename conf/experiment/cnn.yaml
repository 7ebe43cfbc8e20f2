# @package _global_
# The convolutional selector that ships with the package. Each sample is seen once.
defaults:
  - override /scenario: recorded
  - override /selector: cnn

sizes:
  full: { train: 5000000, test: 2000 }
  quick: { train: 50000, test: 500 }

scenario: { n: [20, 2600], large: 0.12, wide: 0.1, tied: 0.25, run_length: 1 }
