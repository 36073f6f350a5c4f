"""From fields on a grid and SymPy terms to the triangular factor of the regression."""
