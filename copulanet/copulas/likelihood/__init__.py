"""The pseudo-likelihood: tabulated, profiled, and maximised."""
