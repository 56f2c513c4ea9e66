"""The report of `erp`."""
