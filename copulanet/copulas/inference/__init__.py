"""Likelihood, fitting, criteria, tests and estimators, batched over samples of one size."""
