"""What `trends` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symhydro.algebra.text import Measured, to_portable, to_text
from symhydro.analysis.across_runs.forms import Form
from symhydro.printing.latex import to_latex
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.versions import REPORT_FORMAT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Trends(Tabulated):
    """The numbers of one law, against a parameter of the runs.

    Attributes:
        parameter: Its name.
        values, errors: Tables with a row for each run, indexed by the parameter. They have a column for
            each term, and for each tuned value. In a system, a term's name starts with its left side.
        forms: By column, the shortest closed form that its values support, as SymPy. None if there is none.
        warnings: What deserves a look before the table is trusted.
    """

    parameter: str
    values: "pd.DataFrame"
    errors: "pd.DataFrame"
    forms: dict[str, sp.Expr | None]
    warnings: tuple[str, ...]
    _fitted: Mapping[str, Sequence[Form]]

    def plot(self) -> "Figure":
        """Returns a Matplotlib figure with a panel for each column: its values, errors and closed form."""
        import matplotlib.pyplot as plt

        count, symbol, points = self.values.shape[1], sp.Symbol(self.parameter), self.values.index.to_numpy()
        figure = plt.figure(figsize=(4.6, 0.6 + 1.9 * count), layout="constrained")
        panels = figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0]
        for (name, form), axes in zip(self.forms.items(), panels, strict=True):
            axes.errorbar(points, self.values[name], self.errors[name], fmt="o", markersize=4, capsize=2)
            axes.set_title(name, loc="left", fontsize=10, parse_math=False)
            if form is not None:
                grid = np.linspace(points.min(), points.max(), 200)
                curve = sp.lambdify([symbol], form, "numpy", dummify=True)(grid) + 0 * grid
                axes.plot(grid, curve, "k", lw=1, label=f"${to_latex(self._fitted[name][0].shown)}$")
                axes.legend(frameon=False, fontsize=9)
        panels[-1].set_xlabel(f"${to_latex(symbol)}$")
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Returns plain data, with expressions as text."""
        columns = {
            name: {"values": self.values[name].tolist(), "errors": self.errors[name].tolist()}
            | {"form": None if form is None else to_portable(form, expand=False)}
            for name, form in self.forms.items()
        }
        points = {"parameter": self.parameter, "points": self.values.index.tolist()}
        return {"format": REPORT_FORMAT, "warnings": list(self.warnings), **points, "columns": columns}

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [f"{point:g}", *(Measured(sp.Float(v), {abs(v): e}) for v, e in zip(values, errors, strict=True))]
            for point, values, errors in zip(
                self.values.index, self.values.values, self.errors.values, strict=True
            )
        ]
        forms: list[list[Cell]] = [
            [name, own[0].shown if own else "none is supported", "; ".join(to_text(o.shown) for o in own[1:])]
            for name, own in self._fitted.items()
        ]
        return [
            Table([self.parameter, *self.forms], rows),
            Table(["", "closed form", "others that fit"], forms),
        ]


def trends_from(fitted: Mapping[str, Sequence[Form]], **findings: Any) -> Trends:
    forms = {label: own[0].shown.expr if own else None for label, own in fitted.items()}
    return Trends(**findings, forms=forms, _fitted=fitted)
