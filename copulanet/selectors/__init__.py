"""Selectors: ranks in, a verdict on each candidate model out."""
