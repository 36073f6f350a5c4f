"""Each kind of file or object, read into named arrays."""
