"""A reader for each format. It keeps what the file says, and leaves the guessing of axes to others."""
