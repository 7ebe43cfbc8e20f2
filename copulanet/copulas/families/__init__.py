"""One file for each family, and what several of them share."""
