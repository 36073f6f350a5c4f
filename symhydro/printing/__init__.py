"""LaTeX, HTML and tables."""
