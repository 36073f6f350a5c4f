"""The rules that generate candidate terms, and their files."""
