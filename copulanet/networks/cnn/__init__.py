"""A small convolutional network that has learnt to read heatmaps. It predicts without torch."""
