# @package _global_
# The selector that ships with the package.
defaults:
  - override /scenario: broad
  - override /selector: posterior

sizes:
  full: { train: 1500000, test: 20000, validation: 50000 }
  quick: { train: 40000, test: 4000, validation: 5000 }

samples:
  shard: 20000

selector:
  validation_samples: ${sizes.${size}.validation}
