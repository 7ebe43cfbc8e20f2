"""Margins: from the copula scale to the data's, and back. No selection depends on them."""
