"""Samples: ranks, their statistics, orientation, simulated scenarios and heatmaps.

Throughout the package, `ranks` is an integer array (samples, 2, n) of *twice* the average ranks.
Doubling keeps tied ranks whole, so that mirroring and comparing them is exact.
"""
