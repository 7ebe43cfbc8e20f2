"""What every job needs: devices and ranks, the cache, tracking, and the run itself."""
