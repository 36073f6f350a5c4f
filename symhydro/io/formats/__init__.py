"""A reader for each format. It keeps what the file says, and guesses nothing."""
