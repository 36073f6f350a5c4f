"""Snapshots along x, beside a solution or a law, and collapsed if they scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from symhydro.algebra.equations import exact
from symhydro.algebra.fields import field, field_names
from symhydro.algebra.phase_space import parse
from symhydro.algebra.text import to_text
from symhydro.analysis.solution import solve
from symhydro.data.dataset import Dataset, axes_of, of_lower_rank, on_grids, uncertainties_of
from symhydro.data.preprocess import on_sites
from symhydro.data.survey import Survey
from symhydro.printing.figures import label, literal, unit_of, with_unit
from symhydro.support.arguments import check_real
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.names import units_in

# Error bars on more points than this would merge into a band.
_MOST_BARS = 150
_LAW: dict[str, Any] = {"color": "k", "lw": 0.7, "zorder": 3}
_SOLUTION: dict[str, Any] = {"ls": "--", "lw": 0.9}


@dataclass(frozen=True)
class Scaling:
    """The profile t^decay u against (x − centre − drift·t)/t^(1/z). With no z, it is u against x."""

    z: float | None = None
    centre: float = 0.0
    decay: float = 0.0
    drift: float = 0.0

    def place(self, x: np.ndarray, time: float) -> np.ndarray:
        return x if self.z is None else (x - self.centre - self.drift * time) / time ** (1 / self.z)

    def height(self, values: np.ndarray, time: float) -> np.ndarray:
        return values * time**self.decay if self.decay else values

    def labels(self, data: Dataset, name: str) -> dict[str, str]:
        units, upright = units_in(data.attrs), field_label(data, name)
        if data.momenta and name not in of_lower_rank(data):
            upright, units = (
                label(sp.Integral(field(name), *map(sp.Symbol, data.momenta))),
                units | {name: ""},
            )
        if self.z is None:
            return {"xlabel": with_unit("$x$", "x", units), "ylabel": with_unit(upright, name, units)}
        shift = f"{-self.centre:+.4g}" * bool(self.centre) + f"{-self.drift:+.4g}t" * bool(self.drift)
        power, decay = _exponent(1 / self.z), _exponent(self.decay)
        along = f"${f'(x{shift})' if shift else 'x'}/t{f'^{{{power}}}' * (power != '1')}$"
        along += unit_of({"x": 1, "t": f"-{power}"}, units)
        if not self.decay:
            return {"xlabel": along, "ylabel": with_unit(upright, name, units)}
        return {
            "xlabel": along,
            "ylabel": f"$t^{{{decay}}}$ {upright}" + unit_of({name: 1, "t": decay}, units),
        }


def scaling_of(z: Any, centre: float, decay: float | None) -> Scaling:
    """A result of `transport` or of `similarity` knows its drift, and the second also its decay."""
    if z is None:
        if centre or decay:
            raise InputError("centre and decay belong to a collapse. Give its exponent z too.")
        return Scaling()
    drift = getattr(z, "drift", getattr(z, "velocity", 0))
    given = {
        "z": getattr(z, "z", z),
        "centre": centre,
        "decay": getattr(z, "decay", 0) if decay is None else decay,
    }
    numbers = {
        name: float(own) if isinstance(own, sp.Expr) and own.is_comparable else own
        for name, own in (given | {"drift": drift}).items()
    }
    check_real(**numbers)
    if not numbers["z"] > 0:
        raise InputError(f"z is {numbers['z']:g}. Give a positive exponent, such as 2 for diffusion.")
    return Scaling(**numbers)


def values_of_law(law: Any, data: Dataset, scaling: Scaling) -> Dataset:
    """On the data's grid. A formula is evaluated, and an equation is solved from the first snapshot."""
    if hasattr(law, "profile"):
        if (closed := getattr(law, "solution", law.profile)) is None:
            raise InputError("this profile has no closed form. Give the equation itself as the law.")
        law = closed
    law = parse(law, momenta=list(data.momenta)) if isinstance(law, str) else law
    if not isinstance(law, Mapping | sp.Expr | Real):
        return solve(law, data)
    if not isinstance(law, Mapping) and len(data.fields) > 1:
        example = f'law={{"{data.fields[0]}": ...}}'
        raise InputError(f"the data has the fields {listing(data.fields)}. Name the formula's: {example}.")
    formulas = law if isinstance(law, Mapping) else {data.fields[0]: law}
    for name in formulas.keys() - set(data.fields):
        raise unknown("field", name, data.fields, "the data")
    values = {name: _evaluated(own, data, name, scaling) for name, own in formulas.items()}
    return on_grids(axes_of(data), values, data.coords, axes=list(data.coords))


def _evaluated(given: Any, data: Dataset, name: str, scaling: Scaling) -> np.ndarray:
    """NaN where it has no value, as beyond a front. One in ``xi`` is that of the collapsed profile."""
    expr = sp.Float(given) if isinstance(given, Real) else parse(given)
    if not isinstance(expr, sp.Expr) or field_names(expr):
        raise InputError(f"the law of {name} is no formula in t and x. Give an equation with its '='.")
    known: dict[str, Any] = dict(zip(data.coords, np.ix_(*data.coords.values()), strict=True))
    symbols = sorted(expr.free_symbols, key=str)
    with np.errstate(all="ignore"):
        known |= data.parameters | ({"xi": scaling.place(known["x"], known["t"])} if scaling.z else {})
        if free := [own.name for own in symbols if own.name not in known]:
            remedy = "Give z too." if free == ["xi"] else "Put in values with subs."
            raise InputError(f"the law {to_text(expr)} holds {listing(free)}. {remedy}")
        function = sp.lambdify(symbols, expr, ["scipy", "numpy"], dummify=True)
        values = np.real(function(*(known[own.name] for own in symbols))) + np.zeros(data.shape)
        values = values / scaling.height(np.ones(1), known["t"]) if "xi" in map(str, symbols) else values
    if not np.isfinite(values).any():
        raise InputError(f"the law {to_text(expr)} has no real value on the data's grid. Check its units.")
    return np.where(np.isfinite(values), values, np.nan)


def draw_profiles(
    axes: Axes,
    name: str,
    data: Dataset,
    solution: Dataset | None,
    count: int,
    law: Dataset | None = None,
    scaling: Scaling | None = None,
) -> None:
    data, scaling = aligned(data), scaling or Scaling()
    picks = _picks(data, shared_times(data, solution)[0], count, scaling)
    offered = [("solution", solution, _SOLUTION), ("law", law, _LAW)]
    curves = [(title, own, style) for title, own, style in offered if own is not None and name in own.fields]
    given, handles = data.errors[name] if name in uncertainties_of(data) else 0.0, list[Any]()
    unit = literal(units_in(data.attrs).get("t", ""))
    for number, index in enumerate(picks):
        time = data.t[index]
        colour = f"C{number}" if len(picks) <= 10 else to_hex(colormaps["viridis"](number / len(picks)))
        x, title = scaling.place(data.x, time), f"$t$ = {time:.4g} {unit}".rstrip()
        values = scaling.height(_along_x(data[name][index].real, data), time)
        errors = scaling.height(
            np.sqrt(_along_x(np.broadcast_to(given, data[name].shape)[index] ** 2, data, 2)), time
        )
        if errors.any() and len(values) <= _MOST_BARS:
            handles.append(
                axes.errorbar(x, values, errors, fmt="o", ms=1.8, elinewidth=0.5, color=colour, label=title)
            )
        else:
            thick = bool(curves) and not errors.any()
            handles += axes.plot(
                x, values, color=colour, lw=2.4 if thick else 1, alpha=0.4 if curves else 1, label=title
            )
            if errors.any():
                axes.fill_between(x, values - errors, values + errors, color=colour, alpha=0.2, lw=0)
        for _, other, style in curves:
            for row in np.flatnonzero(_same_time(time, other.t, data))[:1]:
                line = scaling.height(_along_x(other[name][row].real, data), time)
                axes.plot(scaling.place(other.x, time), line, **dict[str, Any](color=colour) | style)
    if scaling.z:
        axes.set_xlim(x[0], x[-1])
    axes.set(**scaling.labels(data, name))
    axes.set_title("simulated data" if data.attrs.get("simulated") else "data")
    handles += [
        Line2D([], [], **dict[str, Any](color="grey") | style, label=title) for title, _, style in curves
    ]
    axes.legend(
        handles=handles,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        borderaxespad=0.2,
        ncols=1 + len(handles) // 11,
    )


def _along_x(snapshot: np.ndarray, data: Dataset, power: int = 1) -> np.ndarray:
    """Summed over any momenta, with this power of their weights."""
    for axis in reversed(axes_of(data)[1 : snapshot.ndim + 1]):
        snapshot = snapshot @ axis.quadrature**power if axis.momentum else snapshot
    return middle(snapshot, 1)


def _picks(data: Dataset, indices: np.ndarray, count: int, scaling: Scaling) -> Sequence[int]:
    """A collapse leaves out the start, where nothing scales yet."""
    if scaling.z and not len(indices := indices[data.t[indices] > 0]):
        raise InputError("a collapse needs times above 0, counted from the start of the spreading.")
    skipped = int(
        bool(scaling.z) and len(indices) > count and data.t[indices[0]] < data.t[indices[-1]] / (count + 1)
    )
    places = np.linspace(0, len(indices) - 1, count + skipped)[skipped:]
    return list(indices[np.unique(places.round().astype(int))])


def _exponent(value: float) -> str:
    fraction = exact(sp.Float(value))
    return str(fraction) if fraction.q < 10 else f"{value:.3g}"


def aligned(data: Dataset) -> Dataset:
    """A solution lives on the sites, so staggered fields are moved there."""
    return on_sites(data) if data.staggered and not Survey(data).has_gaps(data.staggered) else data


def shared_times(data: Dataset, solution: Dataset | None) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = np.nonzero(_same_time(data.t[:, None], (data if solution is None else solution).t, data))
    if not ours.size:
        raise InputError("the data and the solution share no time. Solve at the data's times.")
    return ours, theirs


def _same_time(first: np.ndarray, second: np.ndarray, data: Dataset) -> np.ndarray:
    return np.abs(first - second) <= 1e-9 * (np.ptp(data.t) or 1)


def field_label(data: Dataset, name: str) -> str:
    return "Re " * np.iscomplexobj(data[name]) + label(field(name))


def middle(values: np.ndarray, kept: int) -> np.ndarray:
    """The cut through the middle of every axis after the first ``kept``."""
    return values[(..., *(length // 2 for length in values.shape[kept:]))]
