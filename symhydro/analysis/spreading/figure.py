"""The figure of `Transport`: two columns wide, for a paper."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from symhydro.algebra.fields import field
from symhydro.analysis.spreading.collapse import Collapse
from symhydro.analysis.spreading.measures import measured_modes
from symhydro.printing.latex import to_latex

_POINTS: dict[str, Any] = {"fmt": "o", "markersize": 2.5, "elinewidth": 0.6}
_COLOURS = plt.colormaps["viridis"]
# A mode is shown if its first amplitude is this many errors, and this share of the largest.
_CLEAR, _LEAST_SHARE = 6, 0.02


def drawn(collapse: Collapse, headline: str, widths: pd.DataFrame, rates: pd.DataFrame) -> Figure:
    figure, panels = plt.subplots(2, 2, figsize=(7.2, 5.4), layout="constrained")
    times = Normalize(0, collapse.last)
    _profiles(panels[0, 0], collapse, times)
    _collapsed(panels[0, 1], collapse, times)
    figure.colorbar(plt.cm.ScalarMappable(times, _COLOURS), ax=panels[0, 1], label="$t$", pad=0.02)
    _power_law(panels[1, 0], widths, collapse.point[0], "$t^{1/z}$")
    _power_law(panels[1, 1], rates, 1 / collapse.point[0], "$k^z$")
    panels[1, 0].set(xlabel="$t$", ylabel="width")
    panels[1, 1].set(xlabel="$k$", ylabel=r"decay rate $\Gamma$")
    titles = "(a) profiles and their fit", f"(b) collapse, {headline}", "(c) width", "(d) rates of the modes"
    for axes, title in zip(panels.flat, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10)
    return figure


def _profiles(axes: Axes, collapse: Collapse, times: Normalize) -> None:
    """Of the first run. Further axes are cut through their middle."""
    spectra, fitted = collapse.media[0].spectra, collapse.on_sites(collapse.media[0])
    shape, x = [len(axis) for axis in spectra.space], spectra.space[0].points
    cut = (slice(None), *(length // 2 for length in shape[1:]))
    for index in np.unique(np.linspace(0, len(spectra.times) - 1, 3).round().astype(int)):
        values, errors, line = (
            own[index].reshape(shape)[cut]
            for own in (spectra.readings.values, spectra.readings.sigma, fitted)
        )
        colour = _COLOURS(times(spectra.times[index]))
        axes.errorbar(x, values, errors, color=colour, label=f"$t$ = {spectra.times[index]:.3g}", **_POINTS)
        axes.plot(x, line, color=colour, linewidth=1)
    axes.set(xlabel="$x$", ylabel=f"${to_latex(field(spectra.readings.field))}$")
    axes.legend(frameon=False, fontsize=8)


def _collapsed(axes: Axes, collapse: Collapse, times: Normalize) -> None:
    reach = 0.0
    for medium in collapse.media:
        spectra, first = medium.spectra, collapse.fitted_states(medium)[1][: medium.spectra.modes.count]
        (values, errors), k = measured_modes(collapse, medium), spectra.modes.moduli
        least = np.maximum(_CLEAR * np.median(errors, axis=0), _LEAST_SHARE * np.abs(first[k > 0]).max())
        shown = (k > 0) & (np.abs(first) > least)
        for time, own, error in list(zip(spectra.times, values, errors, strict=True))[
            :: 1 + len(values) // 20
        ]:
            scaled = k[shown] * time ** collapse.point[0] * collapse.own_scale(medium)
            reach = max(reach, scaled.max(initial=0))
            axes.errorbar(
                scaled,
                (own / first)[shown],
                np.abs(error / first)[shown],
                color=_COLOURS(times(time)),
                **_POINTS,
            )
    unit = float(collapse.length(np.ones(1), collapse.media[0])[0])
    grid = np.linspace(0, min(reach or np.inf, 10 / unit), 400)
    axes.plot(grid, collapse.f(unit * grid), "k", linewidth=1, zorder=3)
    axes.set(xlabel="$k\\,t^{1/z}$", ylabel=r"$\hat u(k, t)\,/\,\hat u(k, 0)$", xlim=(0, grid[-1]))


def _power_law(axes: Axes, table: pd.DataFrame, exponent: float, label: str) -> None:
    places, values, errors = table[table["error"] < table.iloc[:, 1]].to_numpy().T
    if not len(places):
        return
    axes.errorbar(places, values, errors, **_POINTS)
    weights = 1 / ((errors / values) ** 2 + 1e-4)
    size = np.exp(np.average(np.log(values / places**exponent), weights=weights))
    axes.plot(places, size * places**exponent, "k", linewidth=1, label=rf"$\propto$ {label}")
    axes.set(xscale="log", yscale="log")
    for axis, own in ((axes.xaxis, places), (axes.yaxis, values)):
        if own.max() < 100 * own.min():
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.legend(frameon=False, fontsize=9)
