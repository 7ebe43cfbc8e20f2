# @package _global_
# The shipped selectors on the test samples of experiment=table1, to set beside the paper's pipeline.
sizes:
  full: { test: 10000 }
job:
  _target_: copulanet.training.studies.shipped.shipped
  cases:
    n 25-100: { share: 1, stream: test, n: [25, 100] }
    n 100-250: { share: 1, stream: test, n: [100, 250] }
