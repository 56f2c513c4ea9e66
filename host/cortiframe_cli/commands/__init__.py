"""One file for each command. Each parses its options and prints; the library does the work."""
