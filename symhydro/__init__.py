"""Find the hydrodynamic equation of space-time data, as SymPy, with proof that it fits best."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symhydro import models, plot, preprocess, search, theory
    from symhydro.algebra.equations import parse
    from symhydro.algebra.fields import field
    from symhydro.algebra.grammar import Grammar
    from symhydro.algebra.latex import to_latex
    from symhydro.algebra.text import to_text
    from symhydro.data.dataset import Dataset
    from symhydro.data.loading import load, load_runs
    from symhydro.discovery.comparing import compare
    from symhydro.discovery.discover import discover
    from symhydro.discovery.drift import coefficients_in_time
    from symhydro.discovery.evidence import Evidence, evidence
    from symhydro.discovery.frontier import Fit, Frontier
    from symhydro.discovery.recognising import recognise
    from symhydro.discovery.result import Discovery
    from symhydro.discovery.solving import Solution, solve
    from symhydro.discovery.storage import load_result
    from symhydro.discovery.sweeping import sweep
    from symhydro.discovery.trajectory import TrajectoryFit, fit_trajectories
    from symhydro.errors import InputError, SymhydroWarning
    from symhydro.numerics.schemes import FiniteDifference, SavitzkyGolay, Spectral, WeakForm
    from symhydro.theory.comparison import Comparison
    from symhydro.theory.proposals import Proposal, Proposals

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "Dataset",
    "Discovery",
    "Evidence",
    "FiniteDifference",
    "Fit",
    "Frontier",
    "Grammar",
    "InputError",
    "Proposal",
    "Proposals",
    "SavitzkyGolay",
    "Solution",
    "Spectral",
    "SymhydroWarning",
    "TrajectoryFit",
    "WeakForm",
    "coefficients_in_time",
    "compare",
    "discover",
    "evidence",
    "field",
    "fit_trajectories",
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
]

# Names are imported on first use, so that `symhydro --help` loads no numerical library.
_MODULES = {
    "algebra.equations": ["parse"],
    "algebra.fields": ["field"],
    "algebra.grammar": ["Grammar"],
    "algebra.latex": ["to_latex"],
    "algebra.text": ["to_text"],
    "data.dataset": ["Dataset"],
    "data.loading": ["load", "load_runs"],
    "discovery.comparing": ["compare"],
    "discovery.discover": ["discover"],
    "discovery.drift": ["coefficients_in_time"],
    "discovery.evidence": ["Evidence", "evidence"],
    "discovery.frontier": ["Fit", "Frontier"],
    "discovery.recognising": ["recognise"],
    "discovery.result": ["Discovery"],
    "discovery.solving": ["Solution", "solve"],
    "discovery.storage": ["load_result"],
    "discovery.sweeping": ["sweep"],
    "discovery.trajectory": ["TrajectoryFit", "fit_trajectories"],
    "errors": ["InputError", "SymhydroWarning"],
    "numerics.schemes": ["FiniteDifference", "SavitzkyGolay", "Spectral", "WeakForm"],
    "theory.comparison": ["Comparison"],
    "theory.proposals": ["Proposal", "Proposals"],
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
