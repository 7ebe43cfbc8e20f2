"""Losses, their risk measures, and the allocation of those to their parts."""
