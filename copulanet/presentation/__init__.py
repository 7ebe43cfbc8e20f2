"""Every sentence, table and page, made from fits and measures."""
