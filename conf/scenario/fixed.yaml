# Section 3 of the paper: one n, one tau, no rotations.
defaults:
  - paper

n: 250
tau: 0.5
rotate: false
