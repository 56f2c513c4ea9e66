"""What the KII cortex does, each beside its control."""
