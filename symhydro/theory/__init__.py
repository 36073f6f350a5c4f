"""Laws computed from their premises, and tools to reason over any equation."""

from symhydro.theory.comparison.inference import Inference, infer
from symhydro.theory.kinetic.chapman_enskog import chapman_enskog
from symhydro.theory.kinetic.hierarchy import MomentEquations, moments
from symhydro.theory.laws.bethe import bethe_kappa, bethe_pressure, lieb_liniger_kappa, lieb_liniger_pressure
from symhydro.theory.laws.fermi_gas import Hydrodynamics, hydrodynamics, luttinger_kappa
from symhydro.theory.laws.magnons import long_range_dispersion, long_range_magnon, magnon
from symhydro.theory.laws.thermal import temperature
from symhydro.theory.laws.walls import domain_wall, infer_wall, wall_current, wall_profile
from symhydro.theory.profiles.scaling import Similarity, similarity
from symhydro.theory.profiles.travelling import TravellingWave, travelling_wave
from symhydro.theory.transforms.conservation import ConservationForm, conservation_form, conserved_densities
from symhydro.theory.transforms.elimination import eliminate
from symhydro.theory.transforms.invariance import Symmetries, symmetries
from symhydro.theory.transforms.linear import Linearisation, linearise, modes
from symhydro.theory.transforms.substitution import change_variables, gradient_series, real_form
from symhydro.theory.transforms.trial import substitute

__all__ = [
    "ConservationForm",
    "Hydrodynamics",
    "Inference",
    "Linearisation",
    "MomentEquations",
    "Similarity",
    "Symmetries",
    "TravellingWave",
    "bethe_kappa",
    "bethe_pressure",
    "change_variables",
    "chapman_enskog",
    "conservation_form",
    "conserved_densities",
    "domain_wall",
    "eliminate",
    "gradient_series",
    "hydrodynamics",
    "infer",
    "infer_wall",
    "lieb_liniger_kappa",
    "lieb_liniger_pressure",
    "linearise",
    "long_range_dispersion",
    "long_range_magnon",
    "luttinger_kappa",
    "magnon",
    "modes",
    "moments",
    "real_form",
    "similarity",
    "substitute",
    "symmetries",
    "temperature",
    "travelling_wave",
    "wall_current",
    "wall_profile",
]
