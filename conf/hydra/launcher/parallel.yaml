# Jobs side by side on one machine, one rank each. joblib assigns no GPUs, so use it for CPUs.
defaults:
  - joblib

n_jobs: 2
