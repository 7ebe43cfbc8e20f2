# @package _global_
# A useful image model in a few minutes, with no download.
samples: { train: 6000, test: 2000 }
scenario: { n: [25, 250] }
heatmap: { colouring: sqrt }
encoder: { weights: random, layer: pool5 }
selector: { features: combined-gaps, components: 50, splits: 5, fold_rows: 3000 }
