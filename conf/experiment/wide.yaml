# @package _global_
# The posterior selector for all 43 models that ships with the package.
defaults:
  - posterior

sizes:
  full: { train: 120000, test: 4000, validation: 4000 }
  quick: { train: 2000, test: 200, validation: 200 }

samples: { shard: 4000 }
scenario:
  families: [gaussian, t, frank, gumbel, joe, pareto, bb1, bb6, bb7, bb8, tawn1, tawn2, independence]
  n: [15, 300]
  tied: 0.05
  run_length: 250
selector: { width: 96, epochs: 8, batch_size: 512, learning_rate: 0.002, weight_decay: 0.5 }
