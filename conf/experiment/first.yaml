# @package _global_
# The job of scripts/train.sh: a CNN that beats AIC, in about two minutes on two cores.
defaults:
  - override /selector: cnn

sizes:
  full: { train: 600000, test: 10000 }
  quick: { train: 20000, test: 500 }

scenario: { n: [25, 250], run_length: 10 }
selector: { width: 96, batch_size: 512, validation_samples: 2048 }
