"""Quantum simulators. Each returns a `Dataset` whose ``attrs`` hold its parameters."""

from symhydro.models.fermions import fermion_quench, xx_domain_wall

__all__ = ["fermion_quench", "xx_domain_wall"]
