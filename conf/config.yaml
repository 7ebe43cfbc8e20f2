# The defaults train Tsanakas and Zhu's combined selector at the paper's settings.
defaults:
  - _self_
  - scenario: paper
  - selector: combined
  - encoder: alexnet
  - trainer: default
  - optimiser: null # AdamW; or sgd
  - schedule: null # a short warm-up and a linear decay; or cosine, constant
  - callbacks: none
  - logger: local
  - experiment: null
  - search: null
  - override hydra/job_logging: plain

seed: 0
device: auto # or cpu, cuda
cache: feature-cache # features, heads and checkpoints; every node must see it
size: full # or quick; picks from `sizes`
tags: [] # for W&B and metrics.json
start: null # a saved model, from whose weights a network starts
compile: false # pass a network through torch.compile

sizes:
  full: { train: 20000, test: 10000, splits: 20 }
  quick: { train: 1000, test: 500, splits: 3 }

samples:
  _target_: copulanet.training.SampleCounts
  train: ${sizes.${size}.train}
  test: ${sizes.${size}.test}
  shard: 500
  batch: null # 128 on a CPU, and 2000 on a GPU

heatmap:
  _target_: copulanet.training.Heatmap
  margin: normal # or laplace, cauchy, uniform
  colouring: paper # R's 12 colours; or sqrt, 256 colours by the root of the density
  grid: 100
  bandwidth_factor: 1.3
  pixels: 227
  limit: null # half the width of the picture; by default 3 for normal margins

job:
  _target_: copulanet.training.train
  _partial_: true

hydra:
  job:
    name: train
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}
  help:
    app_name: copulanet train
