"""The `matched` method: learned spatial filters, log power, and a causal stopping rule."""
