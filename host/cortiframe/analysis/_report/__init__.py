"""The report and the film of `analyze`."""
