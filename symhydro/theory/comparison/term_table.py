"""The result of comparing two equations or systems."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import sympy as sp

from symhydro.algebra.replacing import pairs_in
from symhydro.algebra.text import Measured, to_portable, to_text
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["identical", "equal", "truncation", "undecided", "different"]
Status = Literal["agrees", "differs", "missing", "extra", "beyond the order"]


@dataclass(frozen=True, kw_only=True)
class TermComparison:
    """One term of the equation for ``lhs``. A coefficient is 0 on the side that lacks the term.

    Attributes:
        deviation: (found − expected) / expected, or its modulus if that is complex.
        weight: ‖coefficient · term‖ / ‖lhs‖ on the data, if data was given.
        error: The standard error of the found coefficient, if a result was given.
    """

    lhs: sp.Expr
    term: sp.Expr
    found: sp.Expr
    expected: sp.Expr
    deviation: float | None
    status: Status
    weight: float | None = None
    error: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Tabulated):
    """Two equations or systems, term by term. It is true if they were shown to agree.

    Attributes:
        verdict: ``identical``; ``equal`` within the tolerance; a ``truncation``, one of the other,
            to ``order``; ``different``; or ``undecided``.
        summary: The verdict in words.
        terms: One entry for each ``term`` of each ``lhs``, with its ``found`` and ``expected``
            coefficients, the found one's ``error``, their relative ``deviation``, its ``status``,
            and its ``weight`` on any data.
        tolerance: The relative deviation that was allowed in each coefficient.
        order: The last degree in the fields, or number of derivatives, that a truncation keeps. Else None.
    """

    verdict: Verdict
    summary: str
    terms: tuple[TermComparison, ...]
    tolerance: float
    order: int | None = None
    # Compares again, with values put in.
    _again: Callable[[list[Any]], "Comparison"] | None = field(default=None, compare=False)

    def __bool__(self) -> bool:
        return self.verdict not in ("different", "undecided")

    @property
    def missing(self) -> list[sp.Expr]:
        """The terms that only the expected equation has."""
        return [row.term for row in self.terms if row.found == 0]

    @property
    def extra(self) -> list[sp.Expr]:
        """The terms that only the found equation has."""
        return [row.term for row in self.terms if row.expected == 0]

    def subs(self, *args: object) -> "Comparison":
        """Put in values for symbols, and compare again.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            The comparison of the two sides with those values.
        """
        if self._again is None:
            raise InputError("this comparison is a part of another result. Put the values into its law.")
        return self._again(pairs_in(args))

    def to_frame(self) -> "pd.DataFrame":
        """Returns a table with one row for each term. Terms and coefficients are SymPy objects."""
        import pandas as pd

        return pd.DataFrame(map(vars, self.terms))

    def to_dict(self) -> dict[str, Any]:
        """Returns the verdict and the terms as plain data, with expressions as text."""

        def plain(value: object) -> object:
            return to_portable(value, expand=False) if isinstance(value, sp.Basic) else value

        rows = [{key: plain(value) for key, value in vars(row).items()} for row in self.terms]
        verdict = {"agree": bool(self), "verdict": self.verdict, "order": self.order, "summary": self.summary}
        return verdict | {"tolerance": self.tolerance, "terms": rows}

    def _tables(self) -> list[Table]:
        system = len({row.lhs for row in self.terms}) > 1
        weighed = any(row.weight is not None for row in self.terms)
        headers = ["equation"] * system + ["term", "found", "expected", "deviation"] + ["weight"] * weighed
        rows: list[list[Cell]] = [
            [row.lhs] * system
            + [row.term, _with_error(row) if row.error else _shown(row.found), _shown(row.expected)]
            + ["" if row.deviation is None else percent(row.deviation, signed=True)]
            + ["" if row.weight is None else percent(row.weight)] * weighed
            + [row.status]
            for row in self.terms
        ]
        return [Table([*headers, "status"], rows, self.summary)]


def repeatable(comparison: Comparison, again: Callable[[list[Any]], Comparison]) -> Comparison:
    return replace(comparison, _again=again)


def _with_error(row: TermComparison) -> Cell:
    return Measured(row.found, {abs(float(part)): row.error or 0.0 for part in row.found.atoms(sp.Float)})


def _shown(value: sp.Expr) -> Cell:
    """An exact constant with its value beside it: −π² = −9.8696."""
    if value == 0:
        return ""
    if (
        not value.is_number
        or value.has(sp.Float)
        or to_text(value).strip("-I*").isdigit()
        or value in (sp.I, -sp.I)
    ):
        return value
    return sp.Eq(value, value.evalf(), evaluate=False)
