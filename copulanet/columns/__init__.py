"""The steps between a column's values and its probabilities: covariates, a filter and a margin."""
