"""From files to a dataset.

A file of any format first becomes a grid of text cells (`formats`). `layout` finds the table, its
columns and its totals, from what `cells` says of each cell. `table` reads the columns that are
asked for, and `files` joins, pivots, resamples and transforms them.
"""
