"""A dataset, and what is done to it before a model is fitted: alignment, transforms, checks."""
