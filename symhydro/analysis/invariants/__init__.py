"""What the data keeps: its conserved densities, its constraints and its symmetries."""
