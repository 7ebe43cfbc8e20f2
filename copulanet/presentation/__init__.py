"""Every sentence, table and page, made from the records of analysis."""
