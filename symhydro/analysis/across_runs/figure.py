"""The figure of `Trends`: one column wide, for a paper."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symhydro.algebra.text import Measured
from symhydro.printing.figures import drawing, label, letter, worded

# Values that span this factor need a log axis, whatever their form.
_WIDE_SPAN = 100


def drawn(
    values: pd.DataFrame, errors: pd.DataFrame, forms: Mapping[str, Measured], tuned: Collection[str]
) -> Figure:
    """The columns that are not ``tuned`` are coefficients."""
    symbols = [sp.Symbol(str(name)) for name in values.index.names]
    with drawing(0.4 + 1.7 * values.shape[1]) as figure:
        panels = list(figure.subplots(values.shape[1], 1, squeeze=False)[:, 0])
        for name, axes in zip(map(str, values), panels, strict=True):
            sign = _panel(axes, symbols, values[name], errors[name], forms.get(name))
            side, _, term = name.rpartition(": ")
            title = f"{'value' if name in tuned else 'coefficient'} of {worded(term)}"
            title += f" in {worded(side)}" if side else ""
            axes.set(
                title=title + (f"\nfit: {label(forms[name], 2.2)}" if name in forms else ""),
                xlabel=label(symbols[0]),
                ylabel="−" * (sign < 0) + (worded(term) if name in tuned else "coefficient"),
            )
        letter(panels)
    return figure


def _panel(
    axes: Axes, symbols: list[sp.Symbol], values: pd.Series, errors: pd.Series, form: Measured | None
) -> int:
    """Returns the sign by which the values were multiplied, to stand on a log axis."""
    runs, heights, bars = values.index.to_frame().to_numpy(), values.to_numpy(), errors.to_numpy()
    low, high, settings = runs[:, 0].min(), runs[:, 0].max(), sorted(set(map(tuple, runs[:, 1:])))
    grid, curves = (np.geomspace if low > 0 else np.linspace)(low, high, 200), []
    if form is not None and {own.name for own in form.expr.free_symbols} <= {own.name for own in symbols}:
        function = sp.lambdify(symbols, form.expr, ["scipy", "numpy"], dummify=True)
        with np.errstate(all="ignore"):
            curves = [function(grid, *others) + 0 * grid for others in settings]
    is_power = low > 0 and bool(curves) and all(_is_power(grid, own) for own in curves)
    one_sign = (heights > 0).all() or (heights < 0).all()
    logarithmic = one_sign and (is_power or np.abs(heights).max() > _WIDE_SPAN * np.abs(heights).min())
    sign = -1 if logarithmic and heights[0] < 0 else 1
    for number, others in enumerate(settings):
        rows, colour = (runs[:, 1:] == others).all(axis=1), f"C{number}"
        title = ", ".join(
            f"{label(own)} = {value:.4g}" for own, value in zip(symbols[1:], others, strict=True)
        )
        axes.errorbar(
            runs[rows, 0], sign * heights[rows], bars[rows], fmt="o", capsize=1.5, c=colour, label=title
        )
        if curves:
            axes.plot(grid, sign * curves[number], c=colour if settings[1:] else "k", lw=0.8, zorder=1)
    axes.set_xscale("log" if low > 0 and (is_power or high > _WIDE_SPAN * low) else "linear")
    axes.set_yscale("log" if logarithmic else "linear")
    # Where nearly every run has a setting of its own, a legend would tell nothing.
    if symbols[1:] and len(settings) <= 10:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), borderaxespad=0.2, handlelength=0.8)
    return sign


def _is_power(grid: np.ndarray, curve: np.ndarray) -> bool:
    """Other than a constant."""
    with np.errstate(all="ignore"):
        slopes = np.diff(np.log(np.abs(curve))) / np.diff(np.log(grid))
    return bool(abs(slopes[0]) > 1e-6 and np.allclose(slopes, slopes[0], rtol=1e-6))
