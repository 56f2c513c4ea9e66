"""The `cortiframe bench` commands."""
