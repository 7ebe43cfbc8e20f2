"""Copula families, their rotations, and the registry of models."""
