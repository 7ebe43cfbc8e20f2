"""Vines: their structure, their fitting, their risk figures and their files."""
