"""The pseudo-likelihood: tabulated on a lattice, profiled, and maximised."""
