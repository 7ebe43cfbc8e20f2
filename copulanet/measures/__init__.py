"""Figures that follow from a joint model, and their intervals."""
