"""Selectors, which score each candidate copula model from the ranks of a sample."""
