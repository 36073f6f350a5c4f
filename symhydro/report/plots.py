"""Figures. Each function returns a Matplotlib figure; a complex field is shown by its real part."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from symhydro.algebra.fields import field
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset, uncertainties_of
from symhydro.data.preprocess import on_sites
from symhydro.data.survey import Survey
from symhydro.discovery.frontier import Frontier, measured
from symhydro.discovery.result import Discovery
from symhydro.printing.latex import to_latex
from symhydro.printing.lines import broken
from symhydro.printing.tables import percent
from symhydro.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Canvas = Figure | SubFigure
_TITLE_WIDTH = 90
# Error bars on more points than this would merge into a band.
_MOST_BARS = 150


def maps(data: Dataset, solution: Dataset | None = None) -> Figure:
    """Draw data, solution and difference over space and time. In more dimensions, at the last shared time.

    Args:
        data: The fields to draw. A complex one is shown by its real part.
        solution: From `solve`, on the same grid. Without it, the data is drawn alone.

    Returns:
        A Matplotlib figure with one row for each field.
    """
    figure = _figure(11 if solution else 5, 3.2 * len(_names(data, solution)))
    draw_maps(figure, data, solution)
    return figure


def profiles(data: Dataset, solution: Dataset | None = None, *, count: int = 4) -> Figure:
    """Draw the fields along x at some times: the data as wide pale lines, and the solution dashed.

    Data with errors is drawn as points with their bars, or as a band if there are many.

    Args:
        data: The fields to draw. Further space axes are cut through their middle.
        solution: From `solve`, on the same grid. Without it, the data is drawn alone.
        count: The number of snapshots, spread from the first to the last that both have.

    Returns:
        A Matplotlib figure with one panel for each field.
    """
    names = _names(data, solution)
    figure = _figure(6 * len(names), 3.6)
    for name, axes in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        draw_profiles(axes, name, data, solution, count)
    return figure


def frontier(found: Discovery | Frontier) -> Figure:
    """Draw the residual of each size, and the size that each penalty λ₀ selects.

    Args:
        found: A result of `discover`, or one of its frontiers.

    Returns:
        A Matplotlib figure with one row for each frontier.
    """
    frontiers = found.frontiers if isinstance(found, Discovery) else [found]
    figure = _figure(9, 3.2 * len(frontiers))
    for one, (left, right) in zip(frontiers, figure.subplots(len(frontiers), 2, squeeze=False), strict=True):
        draw_frontier(left, right, one)
    return figure


def coefficients(frame: "pd.DataFrame") -> Figure:
    """Draw how the coefficients change with time.

    Args:
        frame: What `coefficients_in_time` returns.

    Returns:
        A Matplotlib figure with one panel for each term.
    """
    if frame.empty:
        raise InputError("there are no coefficients to plot.")
    figure = _figure(6, 0.6 + 1.5 * frame.shape[1])
    panels = figure.subplots(frame.shape[1], 1, sharex=True, squeeze=False)[:, 0]
    for name, axes in zip(frame, panels, strict=True):
        values = frame[name].to_numpy()
        parts = {"real": values.real, "imaginary": values.imag} if np.iscomplexobj(values) else {"": values}
        for label, part in parts.items():
            axes.plot(frame.index, part, "o-", markersize=3, label=label)
        axes.set_title(name, loc="left", fontsize=10, parse_math=False)
        if len(parts) > 1:
            axes.legend(frameon=False, fontsize=8)
    panels[-1].set_xlabel("middle of the window in $t$")
    return figure


def summary(found: Discovery, data: Dataset, solution: Dataset | None = None) -> Figure:
    """Draw the equations, their frontiers, and the data beside the solution.

    Args:
        found: A result of `discover`.
        data, solution: As for `maps`.

    Returns:
        One Matplotlib figure with the panels of `maps`, `profiles` and `frontier`.
    """
    names, count = _names(data, solution), len(found.frontiers)
    title = "\n".join(label(measured(own.chosen)) for own in found.frontiers)
    if forecasts := [percent(own.forecast) for own in found.frontiers if own.forecast is not None]:
        title += f"\nSolved forward, it misses {', '.join(forecasts)} of the change."
    figure = _figure(12, 0.4 * (1 + title.count("\n")) + 2.9 * len(names) + 2.9 * max(count, len(names)))
    upper, lower = np.ravel(
        figure.subfigures(2, 1, squeeze=False, height_ratios=[len(names), max(count, len(names))])
    )
    figure.suptitle(title, fontsize=12)
    draw_maps(upper, data, solution)
    left, right = lower.subfigures(1, 2, width_ratios=[2, 3])
    for name, axes in zip(names, left.subplots(len(names), 1, squeeze=False)[:, 0], strict=True):
        draw_profiles(axes, name, data, solution, 4)
    for one, (first, second) in zip(found.frontiers, right.subplots(count, 2, squeeze=False), strict=True):
        draw_frontier(first, second, one)
    return figure


def curves(lines: Mapping[str, tuple[Any, Any]], xlabel: str, ylabel: str, **settings: Any) -> Figure:
    axes = (figure := _figure(6, 3.8)).subplots()
    for name, (x, y) in lines.items():
        axes.plot(x, y, "o-" if len(x) < 30 else "-", label=name)
    axes.set(xlabel=xlabel, ylabel=ylabel, **settings)
    axes.legend(frameon=False)
    return figure


def label(expr: Any) -> str:
    """As mathematics if Matplotlib can set it, and else as text. A long one takes several lines."""
    from matplotlib.mathtext import MathTextParser

    formula = re.sub(r"\\left\|\{|\}\\right\|", "|", to_latex(expr))
    lines = [f"${own}$" for own in broken(formula, _TITLE_WIDTH, size="")]
    try:
        for line in lines:
            MathTextParser("path").parse(line)
    except ValueError:
        return textwrap.fill(to_text(expr), _TITLE_WIDTH).replace("$", r"\$")
    return "\n".join(lines)


def draw_maps(canvas: Canvas, data: Dataset, solution: Dataset | None) -> None:
    names, data = _names(data, solution), _aligned(data)
    grid = canvas.subplots(len(names), 3 if solution else 1, squeeze=False, sharex=True, sharey=True)
    ours, theirs = _shared_times(data, solution)
    for name, panels in zip(names, grid, strict=True):
        observed = data[name].real[ours]
        low, high = np.nanmin(observed), np.nanmax(observed)
        signed = low < -0.2 * high and high > -0.2 * low
        style = _centred(max(-low, high)) if signed else {"cmap": "viridis", "vmin": low, "vmax": high}
        images = {"simulated data" if data.attrs.get("simulated") else "data": (observed, style)}
        if solution:
            solved = solution[name].real[theirs]
            difference = solved - observed
            images |= {
                "solution": (solved, style),
                "difference": (difference, _centred(np.nanmax(np.abs(difference)))),
            }
        for axes, (title, (values, colours)) in zip(panels, images.items(), strict=True):
            if values.ndim == 2:
                mesh = axes.pcolormesh(data.x, data.t[ours], values, rasterized=True, **colours)
            else:
                title += f" at $t$ = {data.t[ours][-1]:.4g}"
                mesh = axes.pcolormesh(
                    data.x, data.coords["y"], _middle(values[-1], 2).T, rasterized=True, **colours
                )
            axes.set_title(f"{_field_label(data, name)}: {title}", fontsize=10)
            canvas.colorbar(mesh, ax=axes, pad=0.02)
        panels[0].set_ylabel("$t$" if observed.ndim == 2 else "$y$")
    for axes in grid[-1]:
        axes.set_xlabel("$x$")


def draw_profiles(axes: Axes, name: str, data: Dataset, solution: Dataset | None, count: int) -> None:
    data = _aligned(data)
    ours, theirs = _shared_times(data, solution)
    for number, pick in enumerate(np.unique(np.linspace(0, len(ours) - 1, count).round().astype(int))):
        time, colour = data.t[ours[pick]], f"C{number}"
        values, name_of_time = _middle(data[name][ours[pick]].real, 1), f"$t$ = {time:.4g}"
        given = data.errors[name] if name in uncertainties_of(data) else 0.0
        errors = _middle(np.broadcast_to(given, data.shape)[ours[pick]], 1)
        if errors.any() and len(values) <= _MOST_BARS:
            style: dict[str, Any] = {"fmt": "o", "markersize": 2.5, "elinewidth": 0.6, "color": colour}
            axes.errorbar(data.x, values, errors, label=name_of_time, **style)
        else:
            axes.plot(data.x, values, colour, lw=1 if errors.any() else 3, alpha=0.35, label=name_of_time)
            if errors.any():
                axes.fill_between(data.x, values - errors, values + errors, color=colour, alpha=0.2, lw=0)
        if solution:
            axes.plot(
                solution.x, _middle(solution[name][theirs[pick]].real, 1), color=colour, ls="--", lw=1.2
            )
    axes.set(xlabel="$x$", ylabel=_field_label(data, name))
    title = (
        "simulated " * bool(data.attrs.get("simulated"))
        + "data"
        + ", and the solution dashed" * bool(solution)
    )
    axes.set_title(title, fontsize=10)
    axes.legend(frameon=False, fontsize=8)


def draw_frontier(left: Axes, right: Axes, frontier: Frontier) -> None:
    sizes, residuals = (
        [0, *(fit.size for fit in frontier)],
        [1, *(max(fit.residual, 1e-16) for fit in frontier)],
    )
    left.semilogy(sizes, residuals, "o-", markersize=4)
    left.plot(
        frontier.chosen.size,
        max(frontier.chosen.residual, 1e-16),
        "o",
        ms=11,
        mfc="none",
        color="C3",
        label="chosen",
    )
    if frontier.noise_floor:
        left.axhline(frontier.noise_floor, color="grey", ls=":", label="noise floor")
    left.set(xlabel="terms", ylabel="residual", xticks=sizes)
    left.set_title(f"frontier of {label(frontier.lhs)}", fontsize=10)
    left.legend(frameon=False, fontsize=8)

    steps = sorted((fit.penalty_range[1], fit.size) for fit in frontier if fit.penalty_range)
    if steps:
        edges = [steps[0][0] / 10, *(edge for edge, _ in steps), steps[-1][0] * 10]
        right.stairs([*(size for _, size in steps), 0], edges, baseline=None, lw=1.5)
    right.set(xscale="log", xlabel=r"penalty $\lambda_0$", ylabel="terms", yticks=sizes)
    right.set_title("size selected", fontsize=10)


def _figure(width: float, height: float) -> Figure:
    return plt.figure(figsize=(width, height), layout="constrained")


def _names(data: Dataset, solution: Dataset | None) -> Sequence[str]:
    names = [name for name in data if solution is None or name in solution.fields]
    if not names or (solution is not None and solution.shape[1:] != data.shape[1:]):
        raise InputError("the data and the solution share no field on one grid.")
    return names


def _aligned(data: Dataset) -> Dataset:
    """A solution lives on the sites, so staggered fields are moved there."""
    return on_sites(data) if data.staggered and not Survey(data).has_gaps(data.staggered) else data


def _shared_times(data: Dataset, solution: Dataset | None) -> tuple[np.ndarray, np.ndarray]:
    other = data if solution is None else solution
    ours, theirs = np.nonzero(np.abs(data.t[:, None] - other.t) <= 1e-9 * (np.ptp(data.t) or 1))
    if not ours.size:
        raise InputError("the data and the solution share no time. Solve at the data's times.")
    return ours, theirs


def _field_label(data: Dataset, name: str) -> str:
    return "Re " * np.iscomplexobj(data[name]) + label(field(name))


def _centred(size: float) -> dict[str, Any]:
    return {"cmap": "RdBu_r", "vmin": -(size or 1), "vmax": size or 1}


def _middle(values: np.ndarray, kept: int) -> np.ndarray:
    """The cut through the middle of every axis after the first ``kept``."""
    return values[(..., *(length // 2 for length in values.shape[kept:]))]
