"""Find the hydrodynamic equation of space-time data, as SymPy, with proof that it fits best."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symhydro import models, plot, preprocess, search, theory
    from symhydro.algebra.fields import field
    from symhydro.algebra.phase_space import parse
    from symhydro.algebra.text import to_text
    from symhydro.analysis.across_runs.result import Trends
    from symhydro.analysis.across_runs.trends import trends
    from symhydro.analysis.drift import coefficients_in_time
    from symhydro.analysis.evidence import Evidence, evidence
    from symhydro.analysis.exact_forms import recognise
    from symhydro.analysis.invariants.invariants import invariants
    from symhydro.analysis.invariants.result import Invariants
    from symhydro.analysis.solution import Solution, solve
    from symhydro.analysis.spreading.result import Transport
    from symhydro.analysis.spreading.transport import transport
    from symhydro.analysis.sweep import sweep
    from symhydro.analysis.trajectory import TrajectoryFit, fit_trajectories
    from symhydro.analysis.weighing import compare
    from symhydro.data.dataset import Dataset
    from symhydro.discovery.discover import discover
    from symhydro.discovery.frontier import Fit, Frontier
    from symhydro.discovery.functions import FittedFunction
    from symhydro.discovery.result import Discovery
    from symhydro.discovery.result_file import load_result
    from symhydro.grammar.rules import Grammar
    from symhydro.io.loading import load, load_runs
    from symhydro.microscopic.charges import Charge
    from symhydro.microscopic.closures import Derivation
    from symhydro.microscopic.symmetries import ModelSymmetries
    from symhydro.models.lattice.model import LatticeModel
    from symhydro.numerics.schemes import FiniteDifference, SavitzkyGolay, Spectral, WeakForm
    from symhydro.printing.latex import to_latex
    from symhydro.support.errors import InputError, SymhydroWarning
    from symhydro.theory.comparison.term_table import Comparison
    from symhydro.theory.recognition.proposals import Proposal, Proposals

__version__ = "0.1.0"

__all__ = [
    "Charge",
    "Comparison",
    "Dataset",
    "Derivation",
    "Discovery",
    "Evidence",
    "FiniteDifference",
    "Fit",
    "FittedFunction",
    "Frontier",
    "Grammar",
    "InputError",
    "Invariants",
    "LatticeModel",
    "ModelSymmetries",
    "Proposal",
    "Proposals",
    "SavitzkyGolay",
    "Solution",
    "Spectral",
    "SymhydroWarning",
    "TrajectoryFit",
    "Transport",
    "Trends",
    "WeakForm",
    "coefficients_in_time",
    "compare",
    "discover",
    "evidence",
    "field",
    "fit_trajectories",
    "invariants",
    "load",
    "load_result",
    "load_runs",
    "models",
    "parse",
    "plot",
    "preprocess",
    "recognise",
    "search",
    "solve",
    "sweep",
    "theory",
    "to_latex",
    "to_text",
    "transport",
    "trends",
]

# Names are imported on first use, so that `symhydro --help` loads no numerical library.
_MODULES = {
    "algebra.phase_space": ["parse"],
    "algebra.fields": ["field"],
    "grammar.rules": ["Grammar"],
    "printing.latex": ["to_latex"],
    "algebra.text": ["to_text"],
    "data.dataset": ["Dataset"],
    "io.loading": ["load", "load_runs"],
    "analysis.weighing": ["compare"],
    "discovery.discover": ["discover"],
    "analysis.drift": ["coefficients_in_time"],
    "analysis.evidence": ["Evidence", "evidence"],
    "discovery.frontier": ["Fit", "Frontier"],
    "discovery.functions": ["FittedFunction"],
    "analysis.exact_forms": ["recognise"],
    "discovery.result": ["Discovery"],
    "analysis.solution": ["Solution", "solve"],
    "discovery.result_file": ["load_result"],
    "analysis.spreading.result": ["Transport"],
    "analysis.spreading.transport": ["transport"],
    "analysis.across_runs.result": ["Trends"],
    "analysis.across_runs.trends": ["trends"],
    "analysis.invariants.invariants": ["invariants"],
    "analysis.invariants.result": ["Invariants"],
    "analysis.sweep": ["sweep"],
    "analysis.trajectory": ["TrajectoryFit", "fit_trajectories"],
    "support.errors": ["InputError", "SymhydroWarning"],
    "microscopic.charges": ["Charge"],
    "microscopic.closures": ["Derivation"],
    "microscopic.symmetries": ["ModelSymmetries"],
    "models.lattice.model": ["LatticeModel"],
    "numerics.schemes": ["FiniteDifference", "SavitzkyGolay", "Spectral", "WeakForm"],
    "theory.comparison.term_table": ["Comparison"],
    "theory.recognition.proposals": ["Proposal", "Proposals"],
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'symhydro' has no attribute {name!r}")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"symhydro.{module}"), name)
    return import_module(f"symhydro.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
