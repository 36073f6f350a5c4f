"""How the coefficients of one law change with a parameter of the runs."""
