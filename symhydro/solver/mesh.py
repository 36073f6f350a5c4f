"""A grid with ends, for a system: its derivatives as sparse matrices, and the values that it imposes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from math import prod

import numpy as np
import sympy as sp
from scipy import sparse

from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.text import to_text
from symhydro.data.grid import Axis
from symhydro.solver.boundaries import FREE, difference_matrix, reach, slopes_of
from symhydro.solver.ends import End, Pair
from symhydro.solver.formulas import as_function
from symhydro.solver.system import System
from symhydro.support.errors import InputError

# From a time and the state to a value for each point of one face of the grid.
OnFace = Callable[[float, np.ndarray], np.ndarray]
_RING: Pair = End("periodic"), End("periodic")


@dataclass(frozen=True, eq=False)
class Derivatives:
    """One product with the state gives all ``jets``. Each given slope at an end adds its part."""

    jets: Sequence[Jet]
    matrix: sparse.csr_array
    slopes: Sequence[tuple[sparse.csr_array, OnFace]]

    def from_ends(self, time: float, state: np.ndarray) -> np.ndarray | int:
        return sum(weights @ values(time, state) for weights, values in self.slopes)

    def __call__(self, time: float, state: np.ndarray) -> list[tuple[Jet, np.ndarray]]:
        values = self.matrix @ state.ravel()
        values = values + self.from_ends(time, state) if self.slopes else values
        return list(zip(self.jets, values.reshape(len(self.jets), -1), strict=True)) if self.jets else []


class Mesh:
    """``held`` marks the entries of the state that follow no equation."""

    def __init__(
        self,
        system: System,
        space: Sequence[Axis],
        ends: Sequence[Mapping[str, Pair]],
        accuracy: int,
        odd: Collection[str],
    ) -> None:
        self._system, self._space, self._ends, self._accuracy, self._odd = system, space, ends, accuracy, odd
        self._points = np.arange(prod(map(len, space))).reshape([len(axis) for axis in space])
        self._on_face = cache(self._compiled)
        fields = [jet.field for jet in system.leading]
        held, driven = ({name: np.zeros(self._points.size, bool) for name in fields} for _ in range(2))
        self._valued: dict[str, list[tuple[int, int]]] = {name: [] for name in fields}
        self._tops = [max(system.order(name, index + 1) for name in fields) for index in range(len(space))]
        for index, (axis, top) in enumerate(zip(space, self._tops, strict=True)):
            for name, side in product(fields, (0, 1)):
                end, valued = ends[index][name][side], 0 in ends[index][name][side].conditions
                depth = {"fixed": min(top, 1), "data": reach(axis, top, accuracy)}.get(end.kind, int(valued))
                held[name][points := self._face(index, side, depth)] = True
                driven[name][points] |= end.kind == "data"
                self._valued[name] += [(index, side)] * valued
        self.held = np.array([held[jet.field] for jet in system.state])
        self._driven = {name: np.flatnonzero(own) for name, own in driven.items()}
        if self.held.all():
            raise InputError(
                "the boundary takes every point of this grid from the data. Choose fixed or no_flux."
            )

    def impose(
        self, values: np.ndarray, jet: Jet, time: float, given: Callable[[Jet, float], np.ndarray]
    ) -> None:
        """Set a field, or a time derivative of it, where the data or a formula gives it."""
        if (driven := self._driven[jet.field]).size:
            values[driven] = given(jet, time).ravel()[driven]
        for index, side in self._valued[jet.field]:
            points, function = self._on_face(jet.field, jet.orders[0], index, side, 0)
            values[points] = function(time, values)

    def derivatives(self, jets: Sequence[Jet], beyond: Sequence[int] = ()) -> Derivatives:
        """On the grid, and on so many points ``beyond`` the ends of each axis."""
        system, beyond = self._system, beyond or [0] * len(self._space)
        blocks, slopes = [sparse.csr_array((0, self.held.size))], []
        for place, jet in enumerate(jets):
            pairs = [own[jet.field] for own in self._ends]
            whole = self._along(jet, pairs, beyond)
            plain = [own[:, : len(axis)] for own, axis in zip(whole, self._space, strict=True)]
            # A mixed derivative such as u_txx acts on the rate of its row.
            row = system.place(
                jet.shifted(0, -1) if any(t.implicit and t.jet == jet for t in system.terms) else jet
            )
            blocks.append(reduce(sparse.kron, plain, np.eye(len(system.state))[[row]]))
            for index, (axis, pair) in enumerate(zip(self._space, pairs, strict=True)):
                for column, (side, order) in enumerate(slopes_of(pair), start=len(axis)):
                    # Along the face, a given slope is differentiated with no conditions of its own.
                    later = self._along(jet, [_RING if a.period else FREE for a in self._space], beyond)
                    factors = [*plain[:index], whole[index][:, [column]], *later[index + 1 :]]
                    weights = sparse.csr_array(reduce(sparse.kron, factors, np.eye(len(jets))[:, [place]]))
                    if weights.count_nonzero():
                        slopes.append(
                            (weights, self._on_face(jet.field, jet.orders[0], index, side, order)[1])
                        )
        return Derivatives(jets, sparse.csr_array(sparse.vstack(blocks)), slopes)

    def padded(self, beyond: Sequence[int]) -> tuple[list[np.ndarray], tuple[np.ndarray, ...]]:
        """The positions with those ``beyond`` the ends, and the index of the grid's point for each."""
        grids, nearest = [], []
        for axis, more in zip(self._space, beyond, strict=True):
            index = np.arange(-more, len(axis) + more)
            nearest.append(np.arange(len(axis)).take(index, mode="wrap" if axis.period else "clip"))
            grids.append(axis.points[nearest[-1]] if axis.period else axis.at(index))
        return grids, np.ix_(*nearest)

    def from_beyond(self, orders: Sequence[int], beyond: Sequence[int]) -> sparse.csr_array:
        """A derivative on the grid, of what is known ``beyond`` its ends too."""
        factors = []
        for axis, order, more in zip(self._space, orders[1:], beyond, strict=True):
            wider = Axis(axis.name, axis.at(np.arange(-more, len(axis) + more)))
            factors.append(
                difference_matrix(wider, order, self._accuracy, FREE, False)[more : more + len(axis)]
            )
        return sparse.csr_array(reduce(sparse.kron, factors))

    def _along(self, jet: Jet, pairs: Sequence[Pair], beyond: Sequence[int]) -> list[sparse.csr_array]:
        odd, half_out = jet.field in self._odd, not self._system.local
        waves = [top == 1 and len(self._system.state) > 1 for top in self._tops]
        return [
            difference_matrix(
                axis, order, self._accuracy, pair, odd, half_out=half_out, beyond=more, waves=own
            )
            for axis, order, pair, more, own in zip(
                self._space, jet.orders[1:], pairs, beyond, waves, strict=True
            )
        ]

    def _face(self, index: int, side: int, depth: int = 1) -> np.ndarray:
        layers = np.arange(min(depth, len(self._space[index])))
        return self._points.take(-1 - layers if side else layers, axis=index).ravel()

    def _compiled(self, name: str, rate: int, index: int, side: int, order: int) -> tuple[np.ndarray, OnFace]:
        """The points of a face, and there the value of a condition, differentiated ``rate`` times in t."""
        system, space, points = self._system, JetSpace(self._system.complex_fields), self._face(index, side)
        given = self._ends[index][name][side].conditions[order]
        formula = space.differentiate(space.lower(given), [rate])
        jets = space.jets(formula)
        if not set(jets.values()) <= set(system.state):
            raise InputError(
                f"beside a mixed derivative of {name}, an end cannot depend on the fields, as "
                f"{to_text(given)} does. Give a formula in the coordinates."
            )
        if name not in system.complex_fields and (formula.has(sp.I) or formula.is_real is False):
            raise InputError(f"{to_text(given)} is complex, and {name} is real. Give a complex start.")
        function = as_function([*map(space.coordinate, range(len(self._space) + 1)), *jets], formula)
        grids = np.meshgrid(*(axis.points for axis in self._space), indexing="ij")
        places, rows = [grid.ravel()[points] for grid in grids], list(map(system.place, jets.values()))

        def values(time: float, state: np.ndarray) -> np.ndarray:
            fields = (state[row, points] for row in rows)
            return function(np.float64(time), *places, *fields) + np.zeros(len(points))

        return points, values
