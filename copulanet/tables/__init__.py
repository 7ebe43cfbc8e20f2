"""Files in and out.

A file of any format first becomes a `Grid` of text cells (`formats`, `text`). `layout` finds the
header and the rows of data, `numerals` and `dates` read cells, and `table` chooses the columns.
"""
