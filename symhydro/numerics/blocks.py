"""Rows arrive in blocks from a scheme, and fold into one factor or into one for each group of rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Protocol

import numpy as np

from symhydro.numerics.qr import Factor, merged


@dataclass(frozen=True, eq=False)
class Block:
    """``values[c, i]`` is column c of the row with flat index ``first + i``, for i below ``count``.

    Attributes:
        intact: Which rows touch no missing value, if any does.
        noise: The same rows made of the noise alone, if the scheme can tell them.
    """

    values: np.ndarray
    first: int
    count: int
    intact: np.ndarray | None = None
    noise: np.ndarray | None = None


class RowSource(Protocol):
    """The rows of one trajectory. They lie on a grid of ``shape``, and each job covers some of its times."""

    shape: tuple[int, ...]
    column_count: int
    dtype: np.dtype
    jobs: Sequence[slice]
    snapshots: slice

    def blocks(self, job: slice) -> Iterator[Block]: ...

    def snapshots_for(self, snapshots: slice) -> slice:
        """These snapshots and the halo that their derivatives read."""


@dataclass(frozen=True)
class Grouping:
    """``label`` gives the group of rows from their flat indices and the shape of their grid."""

    count: int
    label: Callable[[np.ndarray, tuple[int, ...]], np.ndarray]


def _period_of(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return rows * PERIODS.count // prod(shape)


# Stretches of time. Rows are ordered by time first.
PERIODS = Grouping(4, _period_of)


def fold_blocks(source: RowSource, blocks: Iterable[Block], grouping: Grouping | None) -> list[Factor]:
    """A factor for each group, and last the factor of the noise."""
    factors = [
        Factor(source.column_count, source.dtype) for _ in range(1 + (grouping.count if grouping else 1))
    ]
    for block in blocks:
        if grouping is None and block.intact is None:
            factors[0].fold(block.values, block.count)
            if block.noise is not None:
                factors[-1].fold(block.noise, block.count)
            continue
        rows = np.arange(block.count) if block.intact is None else np.flatnonzero(block.intact)
        labels = grouping.label(block.first + rows, source.shape) if grouping else 0 * rows
        for group in np.unique(labels):
            part = block.values.take(rows[labels == group], axis=1)
            factors[group].fold(part, part.shape[1])
        if block.noise is not None and rows.size:
            factors[-1].fold(block.noise.take(rows, axis=1), rows.size)
    return factors


def merge_jobs(*results: Sequence[Factor]) -> list[Factor]:
    return [merged(group) for group in zip(*results, strict=True)]


def missing_points(inputs: Sequence[np.ndarray]) -> np.ndarray:
    return np.logical_or.reduce([np.isnan(array) for array in inputs])
