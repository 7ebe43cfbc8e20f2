defaults:
  - timm

model: resnet18.a1_in1k
layer: layer4
pixels: 112
