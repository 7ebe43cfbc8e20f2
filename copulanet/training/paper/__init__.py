"""Training Tsanakas and Zhu's selector."""
