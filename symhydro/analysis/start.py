"""A start from formulas on a grid, where there is no data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.algebra.equations import read_systems
from symhydro.algebra.fields import field_names
from symhydro.algebra.phase_space import read_kinetic
from symhydro.data.dataset import Dataset
from symhydro.data.grid import read_points
from symhydro.data.momenta import Momenta, read_momenta
from symhydro.discovery.result import Discovery, basis_of
from symhydro.solver.ends import Boundary, by_axis
from symhydro.solver.formulas import starting_values
from symhydro.support.errors import InputError, listing, warn
from symhydro.support.language import either
from symhydro.support.names import AXES, SUBSCRIPTED


def by_field(initial: Any, found: object, momenta: Sequence[str]) -> dict[str, Any]:
    if isinstance(initial, Mapping | None):
        return dict(initial or {})
    if len(names := field_names(*read_systems(found, momenta=momenta, unfold=True).systems[0])) != 1:
        raise InputError('give the start by field, as in initial={"u": values}.')
    return {names[0]: initial}


def on_grid(
    found: object,
    start: Mapping[str, Any],
    axes: Mapping[str, ArrayLike],
    momenta: Momenta,
    times: ArrayLike | None,
    known: Mapping[str, float],
) -> Dataset:
    """The first snapshot."""
    names = [name for name in start if not SUBSCRIPTED.fullmatch(str(name))]
    nodes = read_momenta(momenta)
    reading = read_systems(found, momenta=list(nodes), unfold=True)
    dimensions = max([reading.scope.dimensions, *map(AXES.index, axes)])
    missing = [either('initial={"u": "sin(x)"}', "--initial 'u=sin(x)'")] * (not names)
    given = {"t": times, **{axis: axes.get(axis) for axis in AXES[1 : dimensions + 1]}}
    missing += [
        either(f'momenta={{"{name}": points}}', f"--momentum {name} --grid {name}=-5:5:64")
        for name in reading.phase.momenta
        if name not in nodes
    ]
    missing += [
        either(f"{'times' if axis == 't' else axis}=np.linspace(0, 1, 50)", f"--grid {axis}=0:1:50")
        for axis, points in given.items()
        if points is None
    ]
    if missing:
        raise InputError(f"without data, solving needs a start, times and a grid. Add {listing(missing)}.")
    grids: dict[str, Any] = {}
    for axis, points in (given | {name: own for name, (own, _) in nodes.items()}).items():
        grids[axis], order = read_points(axis, points)  # type: ignore[arg-type]
        if order is not None or len(grids[axis]) < 2:
            raise InputError(f"the grid {axis} needs several points that rise, from the first to the last.")
    fields = {name: starting_values(name, start[name], grids, known)[None] for name in names}
    if nodes:
        distributions = read_kinetic(found, list(nodes)).distributions or names
        flat = (
            n for n, own in fields.items() if not np.ptp(own.real, tuple(range(len(given), own.ndim))).any()
        )
        lower = set(flat) - set(distributions)
        fields |= {
            name: fields[name].reshape(*fields[name].shape[: len(given)], -1)[..., 0] for name in lower
        }
    space = {axis: grids[axis] for axis in given} | {"t": grids["t"][:1]}
    return Dataset(fields, **space, momenta=momenta, axes=list(grids), parameters=known)


def by_own_axis(boundary: Boundary, data: Dataset, found: object) -> Boundary:
    """What is said of all ends is meant for space. A momentum is a ring where that of the result was."""
    if not data.momenta:
        return boundary
    given = (
        boundary
        if isinstance(boundary, Mapping)
        else dict.fromkeys(data.coords.keys() - {"t", *data.momenta}, boundary)
    )
    runs = basis_of(found).described() if isinstance(found, Discovery) and len(data.t) == 1 else []
    return {name: "periodic" for run in runs for name in data.momenta if name in run["periodic"]} | dict(
        given
    )


def check_ends(boundary: Boundary, first: Dataset) -> None:
    """One snapshot cannot tell what holds at the ends. It can tell that a ring repeats its first point."""
    for index, (axis, pair) in enumerate(by_axis(boundary, list(first.coords)[1:]).items(), start=1):
        words = [end.strip().lower() for end in pair if isinstance(end, str)]
        if "auto" in words and axis not in first.momenta:
            how = either(
                'boundary="periodic" or boundary=(1, "no_flux")', "--periodic or --left 1 --right no_flux"
            )
            raise InputError(
                f"without data, nothing tells what holds at the ends of {axis}. Say it, as with {how}."
            )
        lines = [np.moveaxis(first[name][0], index - 1, -1) for name in first if index < first[name].ndim]
        if "periodic" in words and any(map(_repeats_its_start, lines)):
            warn(
                f"the last point of {axis} seems to repeat the first, so the ring is one step too long. "
                "Leave it out, as np.linspace does with endpoint=False.",
                stacklevel=3,
            )


def _repeats_its_start(lines: np.ndarray) -> bool:
    """The ends are equal, and the seam is far smoother without one of them."""
    size = np.abs(lines - lines[..., :1]).max()
    if lines.shape[-1] < 10 or np.abs(lines[..., 0] - lines[..., -1]).max() > 1e-9 * size:
        return False
    whole, cut = (
        np.abs(np.diff(np.concatenate([own[..., -4:], own[..., :4]], axis=-1), 4)).max()
        for own in (lines, lines[..., :-1])
    )
    return bool(whole > 3 * cut + 1e-6 * size)
