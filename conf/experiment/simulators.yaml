# @package _global_
# What copulanet.train does. Set scenario.models to your own.
defaults:
  - override /scenario: simulators
  - override /selector: simulation

sizes:
  full: { train: 50000, test: 4000 }
  quick: { train: 4000, test: 1000 }
