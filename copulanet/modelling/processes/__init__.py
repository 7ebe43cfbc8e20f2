"""Models that change over time: filters, margins with covariates, and changing copulas."""
