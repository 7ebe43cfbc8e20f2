# @package _global_
# ResNet-18, trained further on fresh heatmaps. These settings take minutes on a CPU.
defaults:
  - override /selector: finetuned
  - override /encoder: resnet18

sizes:
  full: { train: 40000, test: 1000 }
  quick: { train: 1000, test: 200 }

encoder: { layer: layer3, pixels: 64 }
selector: { validation_samples: 256 }
