"""The public functions, and results that print themselves."""
