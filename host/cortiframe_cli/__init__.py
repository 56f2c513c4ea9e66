"""The `cortiframe` command. Commands parse options and print; the library does the work."""
