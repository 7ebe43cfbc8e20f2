"""What one cell of text holds: a number, a date, a missing value or a word."""
