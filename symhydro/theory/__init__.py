"""Laws computed from their premises, and tools to reason over any equation."""

from symhydro.theory.conservation import ConservationForm, conservation_form, conserved_densities
from symhydro.theory.fermi_gas import Hydrodynamics, hydrodynamics, luttinger_kappa
from symhydro.theory.inference import Inference, infer
from symhydro.theory.invariance import Symmetries, symmetries
from symhydro.theory.linear import Linearisation, linearise
from symhydro.theory.magnons import long_range_dispersion, long_range_magnon, magnon
from symhydro.theory.substitution import change_variables, substitute
from symhydro.theory.thermal import temperature
from symhydro.theory.walls import domain_wall, infer_wall, wall_current, wall_profile

__all__ = [
    "ConservationForm",
    "Hydrodynamics",
    "Inference",
    "Linearisation",
    "Symmetries",
    "change_variables",
    "conservation_form",
    "conserved_densities",
    "domain_wall",
    "hydrodynamics",
    "infer",
    "infer_wall",
    "linearise",
    "long_range_dispersion",
    "long_range_magnon",
    "luttinger_kappa",
    "magnon",
    "substitute",
    "symmetries",
    "temperature",
    "wall_current",
    "wall_profile",
]
