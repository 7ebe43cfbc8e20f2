defaults:
  - timm

model: resnet50.a1_in1k
layer: layer4
pixels: 112
grid: 2
