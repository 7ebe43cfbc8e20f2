"""Networks that have learnt from simulators alone. They predict without torch."""
