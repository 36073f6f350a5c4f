"""A source with momenta. They are read as further axes of space, and then get their names and their role."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.data.dataset import Dataset, axes_of, derived, uncertainties_of, with_axes
from symhydro.data.dataset_file import array_names
from symhydro.data.grid import Periodic, Staggered
from symhydro.data.values import Settled
from symhydro.io.assembly import assemble
from symhydro.io.contents import Contents, Variable
from symhydro.io.grid_arrays import is_grid
from symhydro.io.guessing import frame_of
from symhydro.io.request import Request
from symhydro.support.errors import InputError, listing
from symhydro.support.names import AXES, check_momenta


def in_last_places(request: Request, rank: int = len(AXES)) -> Request:
    """With each momentum as one of the last axes of a field that has so many."""
    places = _places(request, rank)
    grid = {places.get(axis, axis): own for axis, own in {**request.momenta, **request.grid}.items()}
    return replace(request, grid=grid, axes=request.axes and tuple(places.get(a, a) for a in request.axes))


def _places(request: Request, rank: int) -> dict[str, str]:
    return dict(zip(request.momenta, AXES[rank - len(request.momenta) :], strict=False))


def assemble_with_momenta(
    contents: Contents, request: Request, periodic: Periodic, staggered: Staggered, path: Path | None
) -> tuple[Dataset, list[str]]:
    """Those that the caller names, or that a file of ours declares."""
    saved = contents.header.get("momenta", {})
    request = replace(request, momenta=request.momenta or {name: name for name in saved})
    chosen = [contents.find(name, "field") for name in request.fields.values()]
    arrays = [v for v in chosen or contents if v.is_numeric and v.label not in _companions(contents.header)]
    along = [v for v in arrays if not saved or {dim.label for dim in v.dims} & set(saved)]
    if not (request.momenta and along):
        contents = replace(contents, header=_in_space(contents, saved))
        return assemble(contents, replace(request, momenta={}), periodic, staggered, path)
    rank = max(len(v.dims) if saved else v.extent for v in along)
    if not 2 + len(request.momenta) <= rank <= len(AXES):
        raise InputError(
            f"its largest array has {rank} axes. A distribution has time, space and "
            f"{listing(request.momenta)}, and at most four in all. Check the names of the momenta."
        )
    places = _places(request, rank)
    check_momenta(list(places), [*AXES[: rank - len(places)], *places])
    weights = {name: own for name, label in saved.items() if label and (own := contents.get(label))}
    weights |= {name: contents.find(label, "array") for name, label in request.weights.items()}
    lower = _of_lower_rank(contents, request, [v for v in arrays if v.extent == rank - len(places)])
    apart = [*weights.values(), *lower, *_errors_of(lower, contents)]
    whole, notes = assemble(
        replace(
            contents,
            variables=[v for v in contents if v not in apart],
            header=_renamed(contents.header, places),
        ),
        _about(in_last_places(request, rank), contents, lower, inside=False),
        _renamed_periods(periodic, places, rank),
        () if lower else staggered,
        path,
    )
    whole = _with_momenta(whole, places, weights, contents, request)
    if lower:
        grids = [v for v in contents if is_grid(v) or v.label in request.named_grids.values()]
        others = replace(
            contents, variables=[*grids, *apart[len(weights) :]], header=_in_space(contents, places)
        )
        beside, _ = assemble(others, _about(_without_momenta(request), contents, lower), False, (), path)
        whole = _joined(whole, beside, staggered, contents.header.get("fields", ()))
    return whole, notes


def _companions(header: Mapping[str, Any]) -> set[str]:
    """The arrays of our own file that are no fields."""
    errors = (name for parts in header.get("errors", {}).values() for name in array_names(parts))
    return {
        *errors,
        *header.get("inputs", ()),
        *header.get("momenta", ()),
        *header.get("momenta", {}).values(),
    }


def _without_momenta(request: Request) -> Request:
    return replace(
        request,
        momenta={},
        grid={axis: own for axis, own in request.grid.items() if axis not in request.momenta},
        axes=request.axes and tuple(axis for axis in request.axes if axis not in request.momenta),
        inputs={},
        parameters={},
    )


def _of_lower_rank(contents: Contents, request: Request, arrays: list[Variable]) -> list[Variable]:
    """Those that lie on the grids of time and space."""
    found, inputs = [], {contents.get(name) for name in request.inputs.values() if isinstance(name, str)}
    for variable in arrays:
        labels = {dim.label for dim in variable.dims} | {
            dim.scale.label for dim in variable.dims if dim.scale
        }
        if variable not in inputs and not is_grid(variable) and not labels & {*request.momenta.values()}:
            with suppress(InputError):
                frame_of(variable, contents, _without_momenta(request))
                found.append(variable)
    return found


def _errors_of(fields: list[Variable], contents: Contents) -> list[Variable]:
    saved = contents.header.get("errors", {})
    names = {name for own in fields if own.label in saved for name in array_names(saved[own.label])}
    return [variable for variable in contents if variable.label in names]


def _about(request: Request, contents: Contents, lower: list[Variable], *, inside: bool = True) -> Request:
    """What it says of these fields, or of all others."""

    def is_meant(name: str) -> bool:
        return (contents.get(request.fields.get(name, name)) in lower) == inside

    fields, errors = (
        {n: own for n, own in t.items() if is_meant(n)} for t in (request.fields, request.errors)
    )
    return replace(request, fields=fields, errors=errors)


def _renamed(header: Mapping[str, Any], places: Mapping[str, str]) -> dict[str, Any]:
    def by_place(table: Mapping[str, Any]) -> dict[str, Any]:
        return {places.get(axis, axis): own for axis, own in table.items()}

    return {
        key: by_place(own) if key in ("periodic", "lengths", "spans") else own for key, own in header.items()
    }


def _in_space(contents: Contents, momenta: Mapping[str, Any]) -> dict[str, Any]:
    """Its header, without what runs along these."""
    if not ((header := contents.header) and momenta):
        return header
    along = {v.label for v in contents if any(dim.label in momenta for dim in v.dims)}
    periods = {axis: own for axis, own in header["periodic"].items() if axis not in momenta}
    return {**header, "periodic": periods, "inputs": [name for name in header["inputs"] if name not in along]}


def _renamed_periods(periodic: Periodic, places: Mapping[str, str], rank: int) -> Periodic:
    if isinstance(periodic, Mapping):
        return {places.get(axis, axis): period for axis, period in periodic.items()}
    if isinstance(periodic, list | tuple):
        return [places.get(axis, axis) for axis in periodic]
    return AXES[1 : rank - len(places)] if periodic is True else periodic


def _with_momenta(
    data: Dataset,
    places: Mapping[str, str],
    weights: Mapping[str, Variable],
    contents: Contents,
    request: Request,
) -> Dataset:
    axes, lengths = {axis.name: axis for axis in axes_of(data)}, contents.header.get("lengths", {})
    for name, place in places.items():
        axes[place] = replace(axes[place], name=name, momentum=name)
        # An xarray object may have been cut since it left us. A part of a quadrature is none.
        if name in weights and lengths.get(name, len(axes[place])) == len(axes[place]):
            nodes = (
                np.ravel(own.values) if (own := contents.get(request.momenta[name])) else axes[place].points
            )
            if (values := np.ravel(weights[name].values)).shape != nodes.shape:
                raise InputError(
                    f"{name} has {len(nodes)} nodes and {len(values)} weights. Name their array."
                )
            axes[place] = replace(axes[place], weights=values[np.argsort(nodes)].astype(float))
    if isinstance(units := data.attrs.get("units"), Mapping):
        data.attrs["units"] = {axes[key].name if key in axes else key: own for key, own in units.items()}
    named = with_axes(data, list(axes.values()))
    return derived(named, {name: Settled(named[name]) for name in named})


def _joined(whole: Dataset, beside: Dataset, staggered: Staggered, order: list[str]) -> Dataset:
    fields = {name: Settled(own[name]) for own in (whole, beside) for name in own}
    names = sorted(fields, key=lambda name: order.index(name) if name in order else len(order))
    return derived(
        whole,
        {name: fields[name] for name in names},
        errors={**uncertainties_of(whole), **uncertainties_of(beside)},
        staggered=staggered or whole.staggered | beside.staggered,
    )
