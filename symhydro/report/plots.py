"""Figures, one of two columns wide. A complex field is shown by its real part."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from symhydro.data.dataset import Dataset
from symhydro.discovery.frontier import Frontier, measured
from symhydro.discovery.result import Discovery
from symhydro.printing.figures import (
    ONE_COLUMN,
    TWO_COLUMNS,
    Whole,
    drawing,
    label,
    letter,
    with_unit,
    worded,
)
from symhydro.printing.tables import percent
from symhydro.report.profiles import (
    aligned,
    draw_profiles,
    field_label,
    middle,
    scaling_of,
    shared_times,
    values_of_law,
)
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError
from symhydro.support.names import units_in

if TYPE_CHECKING:
    import pandas as pd

Canvas = Figure | SubFigure
# In inches: a row of maps, any other row of a summary, a line of its title, and a page.
_MAPS, _ROW, _LINE, _PAGE = 1.55, 1.15, 0.17, 8.8


def maps(data: Dataset, solution: Dataset | None = None) -> Figure:
    """Draw data, solution and difference over space and time. In more dimensions, at the last shared time.

    Args:
        data: The fields to draw. A complex one is shown by its real part.
        solution: From `solve`, on the same grid. Without it, the data is drawn alone.

    Returns:
        A Matplotlib figure with one row for each field.
    """
    with drawing(1.8 * len(_names(data, solution))) as figure:
        letter(_draw_maps(figure, data, solution))
    return figure


def profiles(
    data: Dataset,
    solution: Dataset | None = None,
    *,
    count: int = 4,
    law: object = None,
    z: object = None,
    centre: float = 0.0,
    decay: float | None = None,
) -> Figure:
    """Draw the fields along x at some times, with a solution dashed and a law in black.

    Data with errors is drawn as points with their bars, or as a band if there are many.

    Args:
        data: The fields to draw. Further space axes are cut through their middle, and a distribution is
            integrated over its momenta.
        solution: From `solve`, on the same grid.
        count: The number of snapshots, spread from the first to the last that both have.
        law: An equation or a result, which is solved from the first snapshot. Or a formula in t and x, or a
            mapping from fields to formulas. In a collapse, a formula may be in the scaled place ``xi``.
        z: Collapse the snapshots, against (x − centre)/t^(1/z). A number, or a result of `transport` or
            `theory.similarity`, which also gives any drift.
        centre: The place from which the profile spreads.
        decay: The power by which its height falls, as t^(−decay). By default 0, or that of a similarity.

    Returns:
        A Matplotlib figure with one panel for each field.
    """
    check_whole("count", count)
    names, scaling = _names(data, solution), scaling_of(z, centre, decay)
    expected = None if law is None else values_of_law(law, aligned(data), scaling)
    with drawing(0.3 + 1.6 * len(names)) as figure:
        for name, axes in zip(names, panels := _column(figure, len(names)), strict=True):
            draw_profiles(axes, name, data, solution, count, expected, scaling)
        letter(panels)
    return figure


def frontier(found: Discovery | Frontier) -> Figure:
    """Draw the residual of each size, and the size that each penalty λ₀ selects.

    Args:
        found: A result of `discover`, or one of its frontiers.

    Returns:
        A Matplotlib figure with one row for each frontier.
    """
    frontiers = [found] if isinstance(found, Frontier) else found.frontiers
    with drawing(1.7 * len(frontiers)) as figure:
        letter(_draw_frontiers(figure, frontiers))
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
    with drawing(0.4 + 1.0 * frame.shape[1]) as figure:
        for name, axes in zip(frame, panels := _column(figure, frame.shape[1], sharex=True), strict=True):
            values = frame[name].to_numpy()
            parts = (
                {"real": values.real, "imaginary": values.imag} if np.iscomplexobj(values) else {"": values}
            )
            for title, part in parts.items():
                axes.plot(frame.index, part, "o-", label=title)
            axes.set(title=worded(name), ylabel="coefficient")
            if len(parts) > 1:
                axes.legend()
        panels[-1].set_xlabel(with_unit("middle of the window in $t$", "t", units_in(frame.attrs)))
        letter(panels)
    return figure


def summary(found: Discovery, data: Dataset, solution: Dataset | None = None) -> Figure:
    """Draw the equations, their frontiers, and the data beside the solution.

    Args:
        found: A result of `discover`.
        data, solution: As for `maps`.

    Returns:
        One Matplotlib figure with the panels of `maps`, `profiles` and `frontier`. If a column of a page
        cannot hold them, it is two columns wide.
    """
    names = _names(data, solution)
    heights = [_MAPS * len(names), _ROW * len(names), _ROW * len(found.frontiers)]
    wide = sum(heights) + _LINE * (len(found.frontiers) + 1) > _PAGE
    inches = TWO_COLUMNS if wide else ONE_COLUMN
    title = "\n".join(label(measured(own.chosen), inches - 0.3) for own in found.frontiers)
    if forecasts := [percent(own.forecast) for own in found.frontiers if own.forecast is not None]:
        title += "\n" + worded(f"Solved forward, it misses {', '.join(forecasts)} of the change.")
    height = max(heights[0], sum(heights[1:])) if wide else sum(heights)
    with drawing(height + _LINE * (1 + title.count("\n")), inches) as figure:
        figure.suptitle(title)
        if wide:
            first, rest = np.ravel(figure.subfigures(1, 2, squeeze=False))
            second, third = np.ravel(rest.subfigures(2, 1, height_ratios=heights[1:]))
        else:
            first, second, third = np.ravel(figure.subfigures(3, 1, squeeze=False, height_ratios=heights))
        images = _draw_maps(first, data, solution)
        for name, axes in zip(names, panels := _column(second, len(names)), strict=True):
            draw_profiles(axes, name, data, solution, 4)
        letter([*images, *panels, *_draw_frontiers(third, found.frontiers)])
    return figure


def curves(lines: Mapping[str, tuple[Any, Any]], xlabel: str, ylabel: str, **settings: Any) -> Figure:
    with drawing(2.5) as figure:
        axes = figure.subplots()
        for name, (x, y) in lines.items():
            axes.plot(x, y, "o-" if len(x) < 30 else "-", label=name)
        axes.set(xlabel=xlabel, ylabel=ylabel, **settings)
        axes.legend()
    return figure


def _draw_maps(canvas: Canvas, data: Dataset, solution: Dataset | None) -> list[Axes]:
    names, data, units = _names(data, solution), aligned(data), units_in(data.attrs)
    grid = canvas.subplots(len(names), 3 if solution else 1, squeeze=False, sharex=True, sharey="row")
    ours, theirs = shared_times(data, solution)
    for name, panels in zip(names, grid, strict=True):
        upright = list(data.coords)[2] if data[name].ndim > 2 else "t"
        observed, quantity = data[name].real[ours], with_unit(field_label(data, name), name, units)
        low, high = np.nanmin(observed), np.nanmax(observed)
        signed = low < -0.2 * high and high > -0.2 * low
        style = _centred(max(-low, high)) if signed else {"cmap": "viridis", "vmin": low, "vmax": high}
        simulated = "simulated" if solution else "simulated data"
        images = {simulated if data.attrs.get("simulated") else "data": (observed, style)}
        if solution:
            solved = solution[name].real[theirs]
            largest = np.nanmax(np.abs(solved - observed))
            images |= {"solution": (solved, style), "difference": (solved - observed, _centred(largest))}
        meshes = []
        for axes, (title, (values, colours)) in zip(panels, images.items(), strict=True):
            shown = (
                (data.t[ours], values) if upright == "t" else (data.coords[upright], middle(values[-1], 2).T)
            )
            meshes.append(axes.pcolormesh(data.x, *shown, rasterized=True, **colours))
            axes.set(title=title, xlabel=with_unit("$x$", "x", units))
            axes.tick_params(labelbottom=True)
        panels[0].set_ylabel(with_unit(label(sp.Symbol(upright)), upright, units))
        quantity += f" at $t$ = {data.t[ours][-1]:.4g}" * (upright != "t")
        if solution:
            canvas.colorbar(meshes[0], ax=panels[:2], label=quantity, location="bottom", pad=0.02, aspect=32)
            change = with_unit(rf"$\Delta${field_label(data, name)}", name, units)
            canvas.colorbar(meshes[2], ax=panels[2], label=change, location="bottom", pad=0.02, aspect=15)
        else:
            canvas.colorbar(meshes[0], ax=panels[0], label=quantity, pad=0.02)
    return list(grid.flat)


def _draw_frontiers(canvas: Canvas, frontiers: Sequence[Frontier]) -> list[Axes]:
    grid, panels = canvas.add_gridspec(len(frontiers), 2), []
    for row, own in enumerate(frontiers):
        steps = sorted((fit.penalty_range[1], fit.size) for fit in own if fit.penalty_range)
        panels.append(left := canvas.add_subplot(grid[row, 0] if steps else grid[row, :]))
        sizes, residuals = [0, *(fit.size for fit in own)], [1, *(max(fit.residual, 1e-16) for fit in own)]
        left.semilogy(sizes, residuals, "o-")
        left.plot(
            own.chosen.size,
            max(own.chosen.residual, 1e-16),
            "o",
            ms=7,
            mfc="none",
            color="C3",
            label="chosen",
        )
        if own.noise_floor:
            left.axhline(own.noise_floor, color="grey", ls=":", label="noise")
        left.set(xlabel="terms", ylabel="residual", title=f"fits of {label(own.lhs, 0.8)}")
        left.margins(0.1)
        left.legend(handlelength=1, borderaxespad=0.1)
        left.xaxis.set_major_locator(Whole())
        if steps:
            panels.append(right := canvas.add_subplot(grid[row, 1]))
            edges = [steps[0][0] / 10, *(edge for edge, _ in steps), steps[-1][0] * 10]
            right.stairs([*(size for _, size in steps), 0], edges, baseline=None)
            right.set(xscale="log", xlabel=r"penalty $\lambda_0$", ylabel="terms", title="size selected")
            right.yaxis.set_major_locator(Whole())
    return panels


def _column(canvas: Canvas, count: int, *, sharex: bool = False) -> list[Axes]:
    return list(canvas.subplots(count, 1, sharex=sharex, squeeze=False)[:, 0])


def _names(data: Dataset, solution: Dataset | None) -> Sequence[str]:
    if not isinstance(solution, Dataset | None):
        raise InputError("the solution must come from solve. For a law, call plot.profiles(data, law=...).")
    names = [name for name in data if solution is None or name in solution.fields]
    if not names or (solution is not None and solution[names[0]].shape[1:] != data[names[0]].shape[1:]):
        raise InputError("the data and the solution share no field on one grid.")
    return names


def _centred(size: float) -> dict[str, Any]:
    return {"cmap": "RdBu_r", "vmin": -(size or 1), "vmax": size or 1}
