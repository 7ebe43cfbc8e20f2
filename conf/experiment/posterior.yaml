# @package _global_
# The selector that ships with the package.
defaults:
  - override /scenario: recorded
  - override /selector: posterior

sizes:
  full: { train: 900000, test: 10000, validation: 20000 }
  quick: { train: 40000, test: 4000, validation: 5000 }

samples:
  shard: 20000

selector:
  validation_samples: ${sizes.${size}.validation}
