"""The cases of `scripts/benchmark.py`. Each yields (work, our figure, the peer's, target)."""
