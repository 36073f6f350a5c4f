"""`discover` and its result."""
