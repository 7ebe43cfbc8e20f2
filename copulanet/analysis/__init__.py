"""What an analyst asks for: a selection, many of them, and what follows from one."""
