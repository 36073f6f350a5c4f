"""What `discover` returns."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import sympy as sp

from symhydro.algebra.fields import COORDINATES, field
from symhydro.algebra.latex import Notation, system_to_latex
from symhydro.algebra.text import to_portable, to_text
from symhydro.data.dataset import Dataset
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.errors import InputError, listing
from symhydro.numerics.schemes import Scheme

FORMAT = 1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Discovery:
    """The equations found, one for each left-hand side, and their frontiers.

    Attributes:
        warnings: What deserves a look before the equations are trusted.
        settings: The grammar's name, the options, and the scheme as it was applied to each trajectory.
    """

    frontiers: tuple[Frontier, ...]
    warnings: tuple[str, ...]
    settings: Mapping[str, Any]
    _fields: tuple[str, ...]
    _complex_fields: frozenset[str]
    _axes: tuple[str, ...]
    _parities: Mapping[str, Mapping[str, int]]
    _data: tuple[Dataset, ...] = ()
    _schemes: tuple[Scheme, ...] = ()

    @property
    def equations(self) -> list[sp.Eq]:
        return [frontier.chosen.equation for frontier in self.frontiers]

    @property
    def equation(self) -> sp.Eq:
        return self.frontier.chosen.equation

    @property
    def frontier(self) -> Frontier:
        if len(self.frontiers) > 1:
            sides = listing(to_text(frontier.lhs) for frontier in self.frontiers)
            raise InputError(
                f"this result is a system ({sides}).\n"
                "Use .equations and .frontiers, or ask discover for one equation with lhs=."
            )
        return self.frontiers[0]

    @property
    def residual(self) -> float:
        return self.frontier.chosen.residual

    @property
    def symbols(self) -> SimpleNamespace:
        """The fields and coordinates, to go on in plain SymPy: ``found.symbols.u``, ``.x``, ``.t``."""
        fields = {name: field(name, dimensions=len(self._axes) - 1) for name in self._fields}
        return SimpleNamespace(**fields, **{axis: COORDINATES[axis] for axis in self._axes})

    def latex(self, *, digits: int = 4, notation: Notation = "subscript") -> str:
        """The equation, or the aligned system. ``notation="partial"`` writes ∂ for subscripts."""
        return system_to_latex(self.equations, digits=digits, notation=notation)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, in the format that docs/results.md describes."""
        return {
            "format": FORMAT,
            "warnings": list(self.warnings),
            "equations": [self._frontier_dict(frontier) for frontier in self.frontiers],
            "fields": {
                name: {"complex": name in self._complex_fields, **self._parities.get(name, {})}
                for name in self._fields
            },
            "axes": list(self._axes),
            "settings": dict(self.settings),
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _frontier_dict(self, frontier: Frontier) -> dict[str, Any]:
        return {
            "lhs": to_portable(frontier.lhs, expand=False),
            **self._fit_dict(frontier.chosen),
            "frontier": [self._fit_dict(fit) for fit in frontier],
            "candidates": [to_text(term, digits=None) for term in frontier.candidates],
            "target": to_text(frontier.lhs, digits=None),
        }

    def _fit_dict(self, fit: Fit) -> dict[str, Any]:
        limits = fit.penalty_range and [
            None if limit == float("inf") else limit for limit in fit.penalty_range
        ]
        return {
            "size": fit.size,
            "rhs": to_portable(fit.equation.rhs, self._complex_fields),
            "residual": fit.residual,
            "optimal": fit.optimal,
            "penalty_range": limits,
            "terms": [
                {"term": to_text(term, digits=None), "real": value.real, "imag": value.imag}
                for term, value in fit.coefficients.items()
            ],
        }

    def __repr__(self) -> str:
        return "\n".join(map(to_text, self.equations))

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"
