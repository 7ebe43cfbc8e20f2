"""Samples: ranks, their statistics, orientation, simulated scenarios and heatmaps.

Throughout the package, `ranks` is an integer array (samples, 2, n) of *twice* the average ranks.
Doubling keeps tied ranks whole, so that mirroring and comparing them is exact.

A batch of mixed sizes is *padded*: `sizes`, (samples,), gives each sample's own n, and the places
after it are tied above every true rank.
"""
