"""Training under Lightning: devices, data modules, the feature cache, heads and tracking."""
