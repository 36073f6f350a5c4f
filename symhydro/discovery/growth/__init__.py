"""A grammar that grows from the data, and unknown functions with their closed forms."""
