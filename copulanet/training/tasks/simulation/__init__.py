"""Learning the probabilities of simulators, and the posteriors of their parameters."""
