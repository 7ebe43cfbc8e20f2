"""Time-series models of single columns. The copula is then that of their shocks."""
