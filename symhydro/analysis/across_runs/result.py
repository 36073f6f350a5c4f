"""What `trends` returns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symhydro.algebra.exponentials import in_range
from symhydro.algebra.replacing import pairs_in, replaced
from symhydro.algebra.text import Measured, to_portable, to_text
from symhydro.algebra.vectors import component_equations
from symhydro.analysis.across_runs.forms import Form
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.errors import InputError, listing
from symhydro.support.language import option
from symhydro.support.versions import REPORT_FORMAT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Trends(Tabulated):
    """The numbers of one law, against parameters of the runs.

    Attributes:
        parameter: The name of the first parameter.
        values, errors: Tables with a row for each run, indexed by the parameters. They have a column for
            each term, and for each tuned value. In a system, a term's name starts with its left side.
        forms: By column, the form that was given, or the most probable closed form that its values
            support, as SymPy. None if there is none.
        constants, constant_errors: By column that was given a form, the value and the standard error of
            each of its unknowns.
        warnings: What deserves a look before the table is trusted.
    """

    parameter: str
    values: "pd.DataFrame"
    errors: "pd.DataFrame"
    forms: dict[str, sp.Expr | None]
    constants: dict[str, dict[str, float]]
    constant_errors: dict[str, dict[str, float]]
    warnings: tuple[str, ...]
    _fitted: Mapping[str, Sequence[Form]]
    # With the symbol of each column in the place of its number.
    _law: Sequence[sp.Eq]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all the parameters."""
        return tuple(map(str, self.values.index.names))

    @property
    def equations(self) -> list[sp.Eq]:
        """The law with each number's form put in. Raises `InputError` if one has none."""
        if lacking := [name for name, form in self.forms.items() if form is None]:
            raise InputError(
                f"no closed form is supported for {listing(lacking)}. Give one with {option('form')}."
            )
        forms = {symbol_of(name): form for name, form in self.forms.items()}
        return [
            own
            for law in self._law
            for own in component_equations(in_range(lambda e: e.xreplace(forms), law))
        ]

    def subs(self, *args: object) -> "Trends":
        """Put in values for symbols, such as the parameters.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            A copy with those values in its ``forms`` and ``equations``. The measured tables stay.
        """
        pairs = pairs_in(args)
        fitted = {
            name: [replace(f, shown=f.shown._replace(expr=replaced(f.shown.expr, pairs))) for f in forms]
            for name, forms in self._fitted.items()
        }
        return replace(
            self, forms=_best(fitted), _fitted=fitted, _law=[replaced(own, pairs) for own in self._law]
        )

    def plot(self) -> "Figure":
        """Returns a Matplotlib figure with a panel for each column: its values, errors and closed form.

        They are drawn against the first parameter, with a colour for each setting of the others. A power has
        log axes.
        """
        from symhydro.analysis.across_runs.figure import drawn

        factors = {
            own for law in self._law for term in sp.Add.make_args(law.rhs) for own in sp.Mul.make_args(term)
        }
        tuned = [name for name in self.forms if symbol_of(name) not in factors]
        forms = {name: own[0].shown for name, own in self._fitted.items() if own}
        return drawn(self.values, self.errors, forms, tuned)

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data, with expressions as text."""
        columns = {
            name: {"values": self.values[name].tolist(), "errors": self.errors[name].tolist()}
            | {"form": None if form is None else to_portable(form, expand=False)}
            | {
                "constants": self.constants.get(name, {}),
                "constant_errors": self.constant_errors.get(name, {}),
            }
            for name, form in self.forms.items()
        }
        points = {"parameter": self.parameter, "points": self._points[:, 0].tolist()}
        runs = [{"parameters": dict(zip(self.parameters, own, strict=True))} for own in self._points.tolist()]
        return {
            "format": REPORT_FORMAT,
            "warnings": list(self.warnings),
            **points,
            "columns": columns,
            "data": runs,
        }

    @property
    def _points(self) -> np.ndarray:
        """By run and parameter."""
        return self.values.index.to_frame().to_numpy()

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [*(f"{own:g}" for own in point), *map(_measured, values, errors)]
            for point, values, errors in zip(
                self._points, self.values.values, self.errors.values, strict=True
            )
        ]
        forms: list[list[Cell]] = [
            [name, own[0].shown if own else "none is supported", "; ".join(to_text(o.shown) for o in own[1:])]
            for name, own in self._fitted.items()
        ]
        constants: list[list[Cell]] = [
            [name, sp.Symbol(key), _measured(value, self.constant_errors[name][key])]
            for name, own in self.constants.items()
            for key, value in own.items()
        ]
        return [
            Table([*self.parameters, *self.forms], rows),
            Table(["", "closed form", "others that fit"], forms),
            *[Table(["", "constant", "value"], constants)] * bool(constants),
        ]


def _measured(value: float, error: float) -> Measured:
    return Measured(sp.Float(value), {abs(value): error})


def _best(fitted: Mapping[str, Sequence[Form]]) -> dict[str, sp.Expr | None]:
    return {label: own[0].shown.expr if own else None for label, own in fitted.items()}


def symbol_of(label: str) -> sp.Symbol:
    return sp.Symbol(f"<{label}>")


def trends_from(
    fitted: Mapping[str, Sequence[Form]], given: Collection[str], law: Sequence[sp.Eq], **findings: Any
) -> Trends:
    values, errors = (
        {
            label: {name: own[part] for name, own in sorted(fitted[label][0].constants.items())}
            for label in given
        }
        for part in (0, 1)
    )
    return Trends(
        **findings, forms=_best(fitted), constants=values, constant_errors=errors, _fitted=fitted, _law=law
    )
