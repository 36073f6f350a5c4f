"""Two equations held against each other, and the symbols that make them agree."""
