"""Vines: their structure, the data on each edge, their fitting and their files."""
