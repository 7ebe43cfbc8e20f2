"""The papers' experiments, and our own. Each is a job of the Hydra application."""
