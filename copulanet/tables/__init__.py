"""Files in and out.

A file of any format first becomes a `Grid` of text cells (`containers`, `formats`). `layout` finds
the table and its header, `columns` and `calendar` tell what each column is, `summaries` sets totals
aside, and `table` reads the columns that are asked for.
"""
