# The encoder is trained end to end, with its batch statistics frozen.
defaults:
  - cnn

network: encoder
cells: 64 # along each side of the heatmap, which is then resized to encoder.pixels
batch_size: null # 64 on a CPU, and up to 512 on a GPU
learning_rate: 0.0003
validation_samples: 1024
