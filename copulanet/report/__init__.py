"""Answers as sections, for the terminal and for a self-contained page."""
