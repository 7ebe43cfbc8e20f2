"""Fitting: margins, filters, the copula of a pair, a vine, and the joint model that they make."""
