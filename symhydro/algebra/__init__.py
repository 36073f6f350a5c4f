"""Notation, jets, parity and plain text."""
