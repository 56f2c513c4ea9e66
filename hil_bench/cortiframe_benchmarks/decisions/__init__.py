"""The measurements behind `cortiframe bench decisions`."""
