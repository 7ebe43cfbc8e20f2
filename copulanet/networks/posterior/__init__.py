"""The default selector: a small network that corrects the integrated likelihood."""
