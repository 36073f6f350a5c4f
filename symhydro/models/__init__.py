"""Simulators. Each returns a `Dataset` whose ``attrs`` hold its parameters."""

from symhydro.models.atom_chip import atom_chip_stand_in
from symhydro.models.fermions import fermion_quench, xx_domain_wall
from symhydro.models.interacting import hot_domain_wall, interacting_fermions, xxz_domain_wall
from symhydro.models.kinetic import hard_rods, relaxing_gas
from symhydro.models.magnons import magnon_packet
from symhydro.models.square_lattice import square_lattice_quench

__all__ = [
    "atom_chip_stand_in",
    "fermion_quench",
    "hard_rods",
    "hot_domain_wall",
    "interacting_fermions",
    "magnon_packet",
    "relaxing_gas",
    "square_lattice_quench",
    "xx_domain_wall",
    "xxz_domain_wall",
]
