# @package _global_
# The whole image pipeline in seconds, with no download. The model is not a useful one.
samples: { train: 250, test: 100, shard: 100 }
scenario: { n: [60, 120] }
encoder: { weights: random }
selector: { components: 20, splits: 2, tuning_folds: 3, costs: [1.0], gammas: [0.02, 0.1] }
