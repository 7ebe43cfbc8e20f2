"""Value at risk and expected shortfall: of which loss, how they are found, and how shown."""
