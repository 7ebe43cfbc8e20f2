"""Tsanakas and Zhu's selector: a heatmap, a frozen AlexNet, and support vector machines."""
