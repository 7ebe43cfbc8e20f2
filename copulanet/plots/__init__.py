"""Figures, from plain arrays and data frames. None touches pyplot or any global state."""
