# @package _global_
# The shipped selectors beside AIC. No sample here is used in training or tuning.
sizes:
  full: { test: 100000 }
scenario: { n: [25, 250] }
job:
  _target_: copulanet.training.studies.shipped.shipped
  cases:
    n 25-100: { share: 1, n: [25, 100] }
    n 100-250: { share: 1, n: [100, 250] }
    n 15: { share: 0.1, n: 15 }
    n 500: { share: 0.05, n: 500 }
    n 2000: { share: 0.05, n: 2000 }
    n 10000: { share: 0.003, n: 10000 }
    tau 0.05: { share: 0.05, tau: 0.05, run_length: 100 }
    tau 0.93: { share: 0.05, tau: 0.93, run_length: 100 }
    20 levels: { share: 0.05, levels: 20, run_length: 100 }
