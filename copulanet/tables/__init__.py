"""Files in and out.

A file of any format first becomes a `Grid` of text cells (`formats`, `text`, `workbooks`). `layout`
finds the header and the data, `numerals` and `dates` read cells, and `table` chooses the columns.
"""
