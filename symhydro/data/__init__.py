"""`Dataset`, its grids, and the steps that make one from another."""
