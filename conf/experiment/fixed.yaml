# @package _global_
# One cell of the paper's Figure 6. Sweep it over scenario.n and scenario.tau for the grid.
defaults:
  - override /scenario: fixed
  - override /selector: image

samples: { test: 0 }
selector: { fold_rows: 3000 }
