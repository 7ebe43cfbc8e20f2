"""What every layer needs: arrays on any device, seeds, the archive, errors, notes and progress."""
