"""What every package may use: errors, checks of arguments, progress, atomic files and numba's options."""
