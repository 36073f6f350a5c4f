"""Solutions of a special form, which turn a PDE into an ODE: travelling waves and scaling profiles."""
