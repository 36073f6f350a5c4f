"""What follows from one equation: conservation laws, symmetries, waves and new variables."""
