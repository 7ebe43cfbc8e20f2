"""Training the posterior selector."""
