"""From a kinetic equation to the equations of its moments, and on to its hydrodynamics."""
