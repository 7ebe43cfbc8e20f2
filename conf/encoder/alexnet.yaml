_target_: copulanet.selectors.image.encoder.Encoder
_partial_: true
weights: imagenet # or a path, or random
layer: fc2 # or pool5
seed: 0 # of random weights
precision: auto # bfloat16 where the hardware has it; or float32, bfloat16
