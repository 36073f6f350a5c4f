"""Lattice models as operator algebra: their charges, their symmetries, and the laws that they give."""
