"""`Dataset`, and the readers that make one from a file."""
