"""What `invariants` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.text import to_text
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.support.versions import REPORT_FORMAT


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Invariants(Tabulated, Replaceable):
    """What the data keeps.

    Attributes:
        conserved: The densities whose integrals over space are constant, as SymPy.
        constraints: The equations that the fields obey at every point.
        symmetries: Changes of the coordinates and fields that take a solution to a solution. Each is a
            ``sympy.Dict`` from the old to the new. A continuous one holds the parameter ``epsilon``.
        errors: For each of these, the share by which it fails.
        warnings: What deserves a look before a list is taken to be whole.
    """

    conserved: list[sp.Expr]
    constraints: list[sp.Eq]
    symmetries: list[sp.Dict]
    errors: Mapping[sp.Basic, float]
    warnings: tuple[str, ...] = ()

    @property
    def _kinds(self) -> dict[str, list[Any]]:
        return {"conserved": self.conserved, "constraints": self.constraints, "symmetries": self.symmetries}

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data, with expressions as text."""

        def entry(own: sp.Basic) -> dict[str, Any]:
            if isinstance(own, sp.Dict):
                return {"change": {to_text(old): to_text(new, digits=None) for old, new in _pairs(own)}}
            return {"expression": to_text(own, digits=None)}

        lists = {
            k: [entry(own) | {"error": self.errors[own]} for own in each] for k, each in self._kinds.items()
        }
        return {"format": REPORT_FORMAT, "warnings": list(self.warnings), **lists}

    def _tables(self) -> Sequence[Table]:
        def cell(own: sp.Basic) -> Cell:
            if isinstance(own, sp.Dict):
                return ", ".join(f"{to_text(old)} -> {to_text(new)}" for old, new in _pairs(own))
            return own

        titles = {"conserved densities": "density", "constraints": "equation", "symmetries": "change"}
        return [
            Table(
                ["error", header],
                [[percent(self.errors[own]), cell(own)] for own in each],
                f"The {title}:" if each else f"No {title} were found.",
            )
            for (title, header), each in zip(titles.items(), self._kinds.values(), strict=True)
        ]


def _pairs(change: sp.Dict) -> list[tuple[sp.Expr, sp.Expr]]:
    """The coordinates come first."""
    return sorted(change.items(), key=lambda pair: (not pair[0].is_Symbol, str(pair[0])))
