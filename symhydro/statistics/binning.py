"""Data that is far finer than its signal, averaged over blocks of points. White noise stays white."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from symhydro.data.dataset import Dataset, axes_of, input_axes, on_grids, read, uncertainties_of
from symhydro.data.slabs import reduce_slabs
from symhydro.data.survey import Survey
from symhydro.numerics.scales import noise_edges

# In radians: the most that the shortest wave of the signal may turn across a block.
_WIDEST_PHASE = 0.8
# An axis keeps so many blocks, so that its noise can still be read from the shortest waves.
_FEWEST_BLOCKS = 48
# Data with no more points than this is judged as it is.
_FEW_POINTS = 60_000


def block_sizes(survey: Survey, fields: Sequence[str]) -> list[int]:
    data, sizes = survey.data, []
    if prod(data.shape) <= _FEW_POINTS:
        return [1] * len(data.shape)
    for axis, edge in zip(axes_of(data), noise_edges(survey, fields), strict=True):
        most = min(int(_WIDEST_PHASE / edge), len(axis) // _FEWEST_BLOCKS)
        sizes.append(
            max(
                (
                    n
                    for n in range(1, most + 1)
                    if axis.uniform and (axis.period is None or not len(axis) % n)
                ),
                default=1,
            )
        )
    return sizes


def binned(data: Dataset, names: Sequence[str], sizes: Sequence[int], *, sharpen: bool = False) -> Dataset:
    """A block that lacks a value is missing. The points that fill no last block are left out."""
    fields, errors, inputs = {}, {}, {}
    for name in names:
        sums = reduce_slabs(data, [name], partial(_sums_in_time, name, sizes), _added)
        values = np.array([sums[block] for block in range(len(data.t) // sizes[0])]) / sizes[0]
        if name in data.fields:
            fields[name] = sharpened(values, sizes) if sharpen else values
        else:
            inputs[name] = sharpened(values, sizes)[
                tuple(slice(None if a in input_axes(data, name) else 1) for a in data.coords)
            ]
        if (uncertainty := uncertainties_of(data).get(name)) is not None:
            variance = np.broadcast_to(np.asarray(uncertainty.errors) ** 2, data.shape)
            errors[name] = np.sqrt(_means(variance, sizes) / prod(sizes))
    grids: dict[str, Any] = {
        axis: _means(points, [size]) for (axis, points), size in zip(data.coords.items(), sizes, strict=True)
    }
    scale = dict(zip(data.coords, sizes, strict=True))
    staggered = {
        n: {a: offset / scale[a] for a, offset in own.items()}
        for n, own in data.staggered.items()
        if n in fields
    }
    return on_grids(
        axes_of(data),
        fields,
        grids,
        periodic=data.periodic,
        staggered=staggered,
        errors=errors,
        inputs=inputs,
        parameters=data.parameters,
    )


def sharpened(values: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """A mean of b points exceeds the value at their centre by (b² − 1)/(24 b²) of the second difference."""
    for axis, size in enumerate(sizes):
        if size > 1:
            ends = [(int(own == axis),) * 2 for own in range(values.ndim)]
            values = values - (size**2 - 1) / (24 * size**2) * np.pad(np.diff(values, 2, axis), ends, "edge")
    return values


def _means(values: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    for axis, size in enumerate(sizes):
        lines = np.moveaxis(values, axis, 0)
        values = np.moveaxis(
            lines[: len(lines) // size * size].reshape(-1, size, *lines.shape[1:]).mean(axis=1), 0, axis
        )
    return values


def _sums_in_time(name: str, sizes: Sequence[int], data: Dataset, slab: slice) -> dict[int, np.ndarray]:
    values, blocks = (
        _means(read(data, name, slab), [1, *sizes[1:]]),
        np.arange(slab.start, slab.stop) // sizes[0],
    )
    return {int(block): values[blocks == block].sum(axis=0) for block in np.unique(blocks)}


def _added(one: dict[int, np.ndarray], other: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    one.update({block: one.get(block, 0) + values for block, values in other.items()})
    return one
