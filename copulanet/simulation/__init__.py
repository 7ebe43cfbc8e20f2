"""From a seed to a network's input: simulators, scenarios, ranks, their statistics and views.

Throughout the package, `ranks` is an integer array (samples, 2, n) of *twice* the average ranks.
Doubling keeps tied ranks whole, so that mirroring and comparing them is exact.

In a batch of mixed sizes, `sizes`, (samples,), gives each sample's own n. On a CPU the places after
it are *padding*, tied above every true rank. On a GPU no kernel touches them.
"""
