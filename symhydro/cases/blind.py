"""A problem solved with no grammar and no size, and whether its law came out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

import symhydro as sh
from symhydro.algebra.equations import equation
from symhydro.discovery.frontier import Fit

# For numbers inside terms, such as an exponent.
_TOLERANCE = 0.15


@dataclass(frozen=True, eq=False)
class Blind:
    """The equation must have the ``needed`` terms, and beside them only those of the ``law``."""

    data: sh.Dataset
    needed: str
    law: object = None
    impose: Sequence[str] | None = None

    def outcome(self) -> tuple[str, sh.Frontier]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sh.SymhydroWarning)
            found = sh.discover(self.data, impose=self.impose)
        side = sh.parse(self.needed.split("=")[0], fields=self.data.fields)
        frontier = next((own for own in found.frontiers if own.lhs == side), found.frontiers[-1])
        if self._is_the_law(frontier.chosen):
            return "yes", frontier
        return "as a rival" if any(map(self._is_the_law, frontier.rivals)) else "no", frontier

    def _is_the_law(self, fit: Fit) -> bool:
        """Terms that weigh under 1% are corrections, and are not held against it."""
        leading = sp.Add(*(c * term for term, c in fit.coefficients.items() if term not in fit.corrections))
        whole, large = (equation(fit.lhs, own) for own in (fit.equation.rhs, leading))
        try:
            missing = sh.compare(whole, self.needed, tolerance=_TOLERANCE).missing
            law = self.needed if self.law is None else self.law
            return not missing and not sh.compare(large, law, tolerance=_TOLERANCE).extra
        except sh.InputError:  # It is of another order in time.
            return False
