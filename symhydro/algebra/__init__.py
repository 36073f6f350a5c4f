"""Notation, parity, grammars, equations and printing. SymPy only."""
