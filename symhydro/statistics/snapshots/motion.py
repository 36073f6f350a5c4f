"""The equations in modes, linearised about a path, and solved over each step by Radau collocation.

Three stages give the fifth order, however stiff the equations are. The unknowns are the highest time
derivatives at the stages, so a mixed derivative or a product on the left side needs no care of its own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import Jet
from symhydro.algebra.variation import Variation
from symhydro.numerics.pointwise import Points
from symhydro.numerics.qr import spans
from symhydro.statistics.candidates import Candidates, Part
from symhydro.statistics.snapshots.modes import Modes

# The entries of the matrices that are solved at once: about a megabyte.
_BATCH = 125_000
_STAGES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
# From the values at the stages to the integrals of their polynomial up to each stage.
_INTEGRAL = (
    _STAGES[:, None] ** np.arange(1, 4) / np.arange(1, 4) @ np.linalg.inv(np.vander(_STAGES, increasing=True))
)

# For each channel, the amplitudes with the axes (order in time, step, stage, mode).
Path = list[np.ndarray]
# The coefficient of a part at some values of the parameters; a tunable parameter by name; or a forcing.
Column = tuple[Part, Mapping[str, float]] | str | np.ndarray
# By output, channel and order in time: a matrix of modes, for each step and stage if it changes.
_Blocks = dict[tuple[int, int, int], np.ndarray]
# A field that has no equation, at some times and on the nodes.
Given = Callable[[Jet, np.ndarray, Sequence[np.ndarray]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Channel:
    """The real or the imaginary part of a field that moves by the equation of the number ``side``."""

    field: str
    imaginary: bool
    side: int
    order: int
    modes: Modes


@dataclass(frozen=True, eq=False)
class Steps:
    """``highest`` takes (state, 1, change) to the highest derivatives, and ``maps`` to the next state."""

    highest: np.ndarray
    maps: np.ndarray


class Motion:
    """The state holds, for each channel, its amplitudes and their lower derivatives in time."""

    def __init__(
        self,
        candidates: Candidates,
        channels: Sequence[Channel],
        times: np.ndarray,
        step: float,
        symbols: Mapping[str, Any],
        given: Given,
    ) -> None:
        self.candidates, self.channels, self.count = candidates, channels, channels[0].modes.count
        counts = np.ceil(np.diff(times) / step - 1e-6).astype(int)
        self.starts = np.append(0, np.cumsum(counts)).tolist()
        self.durations = np.repeat(np.diff(times) / counts, counts)
        ends = times[0] + np.cumsum(self.durations)
        self.times = ends[:, None] + np.outer(self.durations, _STAGES - 1)
        self.symbols = {**symbols, "t": self.times[:, :, None]}
        self.given = cache(lambda jet: given(jet, self.times, channels[0].modes.nodes))
        self._firsts = self.count * np.append(0, np.cumsum([channel.order for channel in channels]))
        self.size = int(self._firsts[-1])
        self._integrals = [
            self.durations[:, None, None] ** n * np.linalg.matrix_power(_INTEGRAL, n)
            for n in range(max(channel.order for channel in channels) + 1)
        ]

    def place(self, channel: int, level: int = 0) -> slice:
        first = int(self._firsts[channel]) + level * self.count
        return slice(first, first + self.count)

    def steps(
        self,
        path: Path,
        coefficients: Mapping[Part, float],
        values: Mapping[str, float],
        columns: Sequence[Column],
    ) -> Steps:
        """The change is that of the ``columns``."""
        about, candidates = AlongPath(self, path), self.candidates.terms
        weighted = [(index, side, 1.0 + 0j) for index, side in enumerate(self.candidates.sides)]
        weighted += [(*candidates[p.term], -p.unit * value) for p, value in coefficients.items() if value]

        def forcing(column: Column) -> np.ndarray:
            if isinstance(column, np.ndarray):
                return np.broadcast_to(column, (len(self.durations), *column.shape))
            if not isinstance(column, str):
                rates = about.rates([(*candidates[column[0].term], column[0].unit)], column[1])
                return rates if np.isfinite(rates).all() else np.zeros_like(rates)
            holders = [own for own in weighted if own[1].has(sp.Symbol(column))]
            nudge = self.candidates.ranges[column].nudge(values[column])
            moved = about.rates(holders, {**values, column: values[column] + nudge})
            return (about.rates(holders, values) - moved) / nudge

        steps, width = len(self.durations), len(self.channels)
        # It holds the right sides of the stages' equations, until they are solved in their place.
        highest: np.ndarray = np.zeros((steps, 3, width, self.count, self.size + 1 + len(columns)))
        for place, column in enumerate(columns, start=self.size + 1):
            highest[..., place] = forcing(column)
        highest[..., self.size] = -about.rates(weighted, values)
        maps, size = np.empty((steps, self.size, highest.shape[-1])), 3 * width * self.count
        for batch, blocks in about.slopes(weighted, values, max(_BATCH // size**2, 1)):
            right = highest[batch]
            for (output, index, level), block in blocks.items():
                right[:, :, output, :, self.size] += (block @ path[index][level][batch, ..., None])[..., 0]
                for lower in range(level, self.channels[index].order):
                    weights = self._integrals[lower - level][batch].sum(axis=2)[:, :, None, None]
                    right[:, :, output, :, self.place(index, lower)] -= weights * block
            self._solve(batch, blocks, right.reshape(len(right), size, -1))
            levels = self._levels(np.eye(*maps.shape[1:])[None], right, slice(2, 3), batch)
            maps[batch] = np.concatenate([own[:, 0] for each in levels for own in each[:-1]], axis=1)
        return Steps(highest, maps)

    def _solve(self, batch: slice, blocks: _Blocks, right: np.ndarray) -> None:
        """In place. Without a change in time, steps of one length share a matrix."""
        steady, (steps, rows, _) = all(block.ndim == 2 for block in blocks.values()), right.shape
        lengths = (self.durations[batch] / self.durations.max()).round(9) if steady else np.arange(steps)
        _, distinct, shared = np.unique(lengths, return_index=True, return_inverse=True)
        left = np.zeros((len(distinct), *[3, len(self.channels), self.count] * 2))
        for (output, index, level), block in blocks.items():
            integral = self._integrals[self.channels[index].order - level][batch][distinct]
            left[:, :, output, :, :, index] += block[..., None, :] * integral[:, :, None, :, None]
        left = left.reshape(-1, rows, rows)
        right[:] = np.linalg.inv(left)[shared] @ right if steady else np.linalg.solve(left, right)

    @property
    def unit_forcings(self) -> list[Column]:
        """One for each stage, channel and mode."""
        shape = 3, len(self.channels), self.count
        return list(np.eye(prod(shape)).reshape(-1, *shape))

    def path(self, steps: Steps, states: np.ndarray, change: np.ndarray) -> Path:
        """From the state at the start of each step."""
        inputs = np.hstack([states, np.tile(np.append(1, change), (len(states), 1))])
        highest = steps.highest @ inputs[:, None, None, :, None]
        return [np.array(own)[..., 0] for own in self._levels(states[..., None], highest, slice(3))]

    def spread(self, steps: Steps, densities: np.ndarray) -> np.ndarray:
        """The covariance that white noise of these densities leaves by the end of each step.

        That is ∫ Φ(s) S Φ(s)ᵀ ds by Radau's quadrature, with the linearised motion frozen over the step.
        """
        total = np.zeros_like(densities)
        for stage, weight in enumerate(_INTEGRAL[-1]):
            levels = self._levels(
                np.eye(self.size)[None], steps.highest[..., : self.size], slice(stage, stage + 1)
            )
            maps = np.concatenate([level[:, 0] for channel in levels for level in channel[:-1]], axis=1)
            total += weight * maps @ densities @ maps.swapaxes(1, 2)
        return self.durations[:, None, None] * total

    def _levels(
        self, state: np.ndarray, highest: np.ndarray, stages: slice, steps: slice = slice(None)
    ) -> Iterator[list[np.ndarray]]:
        """For each channel, each derivative at these stages. The arrays have one more axis, at their end."""
        for index, channel in enumerate(self.channels):
            levels = []
            for level in range(channel.order + 1):
                integral = self._integrals[channel.order - level][steps, stages]
                own = np.einsum("nsr,nrij->nsij", integral, highest[:, :, index])
                for lower in range(level, channel.order):
                    weights = self._integrals[lower - level][steps, stages].sum(axis=2)[:, :, None, None]
                    own += weights * state[:, None, self.place(index, lower)]
                levels.append(own)
            yield levels

    def path_through(self, states: np.ndarray) -> Path:
        """Straight from each snapshot's state to the next."""
        shares = np.concatenate(
            [
                (np.arange(stop - first)[:, None] + _STAGES) / (stop - first)
                for first, stop in pairwise(self.starts)
            ]
        )[:, :, None]
        before = np.repeat(np.arange(len(states) - 1), np.diff(self.starts))
        between = (1 - shares) * states[before, None] + shares * states[before + 1, None]
        return [
            np.array(
                [between[..., self.place(index)], *[0 * between[..., self.place(index)]] * channel.order]
            )
            for index, channel in enumerate(self.channels)
        ]

    def arguments(
        self, own: Variation, jet_values: Callable[[Jet, bool], Any], values: Mapping[str, float]
    ) -> list[Any]:
        moving = self.candidates.orders
        parts = [
            jet_values(jet, imaginary) if jet.field in moving else part(self.given(jet))
            for jet in own.jets
            for imaginary, part in ((False, np.real), (True, np.imag))
        ]
        symbols = {**self.symbols, **values}
        return [*parts, *(symbols[name] for name in own.symbols)]


# Terms, each with the number of its equation and a weight.
_Weighted = Sequence[tuple[int, sp.Expr, complex]]


class AlongPath:
    """The values and the slopes of terms, in modes."""

    def __init__(self, motion: Motion, path: Path) -> None:
        self._motion, self._path, self._channels = motion, path, motion.channels
        self._places = {(c.field, c.imaginary): index for index, c in enumerate(self._channels)}
        self._known: dict[tuple[Jet, bool], np.ndarray] = {}

    def _jet_values(self, jet: Jet, imaginary: bool) -> Any:
        if (index := self._places.get((jet.field, imaginary))) is None:
            return 0.0
        if (jet, imaginary) not in self._known:
            on_nodes = self._channels[index].modes.on_nodes(jet.orders[1:])
            self._known[jet, imaginary] = self._path[index][jet.orders[0]] @ on_nodes.T
        return self._known[jet, imaginary]

    @property
    def points(self) -> Points:
        candidates = self._motion.candidates

        def values(jet: Jet) -> Any:
            if jet.field not in candidates.orders:
                return self._motion.given(jet)
            real = self._jet_values(jet, False)
            return real + 1j * self._jet_values(jet, True) if jet.field in candidates.complex_fields else real

        return Points(values, self._motion.symbols, candidates.complex_fields, candidates.axis_count)

    @property
    def shape(self) -> tuple[int, ...]:
        """(step, stage, node)"""
        return *self._motion.times.shape, self._channels[0].modes.projection.shape[1]

    def in_modes(self, side: int, values: np.ndarray) -> np.ndarray:
        """From terms of this side (column, *shape) to their rates (step, stage, channel, mode, column)."""
        total = np.zeros((len(values), *self._motion.times.shape, len(self._channels), self._motion.count))
        for output, channel in enumerate(self._channels):
            if channel.side == side:
                total[..., output, :] = (
                    values.imag if channel.imaginary else values.real
                ) @ channel.modes.projection.T
        return np.moveaxis(total, 0, -1)

    def _evaluated(
        self, terms: _Weighted, values: Mapping[str, float]
    ) -> Iterator[tuple[int, sp.Expr, Variation, list[Any]]]:
        """For each channel that a piece of a term adds to: its multiplier, and its value and slopes."""
        for side, term, weight in terms:
            for multiplier, own in self._motion.candidates.pieces(term):
                results = own.evaluate(*self._motion.arguments(own, self._jet_values, values))
                for output, channel in enumerate(self._channels):
                    if channel.side == side:
                        # The imaginary part is the real part of −i times the whole.
                        factor = -1j * weight if channel.imaginary else weight
                        yield (
                            output,
                            multiplier,
                            own,
                            [(factor if factor.imag else factor.real) * r for r in results],
                        )

    def rates(self, terms: _Weighted, values: Mapping[str, float]) -> np.ndarray:
        """(step, stage, channel, mode)"""
        total = np.zeros((*self._motion.times.shape, len(self._channels), self._motion.count))
        for output, multiplier, _, results in self._evaluated(terms, values):
            projection = self._channels[output].modes.projection_with(multiplier, values)
            total[:, :, output] += ((results[0] * np.ones(projection.shape[1])) @ projection.T).real
        return total

    def slopes(
        self, terms: _Weighted, values: Mapping[str, float], most: int
    ) -> Iterator[tuple[slice, _Blocks]]:
        """For so many steps at a time, or for all if they are alike."""
        on_nodes: dict[tuple[int, int, int, sp.Expr], dict[tuple[int, ...], Any]] = {}
        for output, multiplier, own, results in self._evaluated(terms, values):
            for (_, jet, imaginary), slope in zip(own.slopes, results[1:], strict=True):
                if (index := self._places.get((jet.field, imaginary))) is not None:
                    sums = on_nodes.setdefault((output, index, jet.orders[0], multiplier), {})
                    sums[jet.orders[1:]] = sums.get(jet.orders[1:], 0) + (
                        slope.real if multiplier == 1 else slope
                    )
        steps = len(self._motion.durations)
        steady = all(np.ndim(slope) < 2 for sums in on_nodes.values() for slope in sums.values())
        projections = {key: self._channels[key[0]].modes.projection_with(key[3], values) for key in on_nodes}
        for batch in spans(0, steps, steps if steady else most):
            blocks: _Blocks = {}
            for key, sums in on_nodes.items():
                inner = sum(
                    np.asarray(slope[batch] if np.ndim(slope) > 1 else slope)[..., None]
                    * self._channels[key[1]].modes.on_nodes(orders)
                    for orders, slope in sums.items()
                )
                blocks[key[:3]] = blocks.get(key[:3], 0) + (projections[key] @ inner).real
            yield batch, blocks
