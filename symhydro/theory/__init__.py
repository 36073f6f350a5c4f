"""Known laws, computed from their premises."""

from symhydro.theory.walls import domain_wall

__all__ = ["domain_wall"]
