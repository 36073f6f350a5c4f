"""The figure of `Transport`: one column wide, for a paper."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from symhydro.algebra.fields import field
from symhydro.analysis.spreading.collapse import Collapse
from symhydro.analysis.spreading.measures import measured_modes
from symhydro.printing.figures import drawing, label, letter, unit_of, with_unit, worded

_POINTS: dict[str, Any] = {"fmt": "o", "markersize": 1.8, "elinewidth": 0.5}
_COLOURS = plt.colormaps["viridis"]
# A mode is shown if its first amplitude is this many errors, and this share of the largest.
_CLEAR, _LEAST_SHARE = 6, 0.02


def drawn(
    collapse: Collapse, headline: str, widths: pd.DataFrame, rates: pd.DataFrame, units: Mapping[str, str]
) -> Figure:
    name, time = collapse.media[0].spectra.readings.field, with_unit("$t$", "t", units)
    times, symbol = Normalize(0, collapse.last), label(field(name))
    with drawing(4.8) as figure:
        panels = figure.subplot_mosaic("aa;bb;cd")
        _profiles(panels["a"], collapse, times)
        _collapsed(panels["b"], collapse, times)
        _power_law(panels["c"], widths, collapse.point[0], "$t^{1/z}$")
        _power_law(panels["d"], rates, 1 / collapse.point[0], "$k^z$")
        colours = plt.cm.ScalarMappable(times, _COLOURS)
        figure.colorbar(colours, ax=[panels["a"], panels["b"]], label=time, pad=0.02, aspect=40)
        panels["a"].set(
            title="profiles and their fit",
            xlabel=with_unit("$x$", "x", units),
            ylabel=with_unit(symbol, name, units),
        )
        panels["b"].set(
            title=f"collapse, {worded(headline)}",
            xlabel=r"$k\,t^{1/z}$" + unit_of({"x": -1, "t": "1/z"}, units),
            ylabel=f"{symbol}$(k, t)$ / {symbol}$(k, 0)$",
        )
        panels["c"].set(title="width", xlabel=time, ylabel=with_unit("width", "x", units))
        panels["d"].set(
            title="modes",
            xlabel="$k$" + unit_of({"x": -1}, units),
            ylabel="decay rate" + unit_of({"t": -1}, units),
        )
        letter(list(panels.values()))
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
        axes.errorbar(x, values, errors, color=colour, **_POINTS)
        axes.plot(x, line, color=colour, linewidth=1)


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
    axes.set_xlim(0, grid[-1])


def _power_law(axes: Axes, table: pd.DataFrame, exponent: float, power: str) -> None:
    places, values, errors = table[table["error"] < table.iloc[:, 1]].to_numpy().T
    if not len(places):
        return
    axes.errorbar(places, values, errors, **_POINTS)
    weights = 1 / ((errors / values) ** 2 + 1e-4)
    size = np.exp(np.average(np.log(values / places**exponent), weights=weights))
    axes.plot(places, size * places**exponent, "k", linewidth=1, label=rf"$\propto$ {power}")
    axes.set(xscale="log", yscale="log")
    axes.legend()
