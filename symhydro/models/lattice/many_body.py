"""Sparse matrices on the whole Hilbert space, and the exact evolution of a small lattice."""

from collections.abc import Iterable, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from symhydro.microscopic.operators import Mode
from symhydro.models.lattice.job import Job, Readings
from symhydro.models.lattice.master_equation import Lindblad, norm_of, stepped
from symhydro.models.lattice.placing import Lattice, Placed
from symhydro.support.errors import InputError

# The most states of a wave function, and of a density matrix.
MOST_STATES = {True: 2**16, False: 2**10}


class Space:
    """Of some sites in a row. Fermions get their signs from the modes before them."""

    def __init__(self, lattice: Lattice, modes: Sequence[Mode], sites: range) -> None:
        self._lattice, self._slots = lattice, [(site, mode) for site in sites for mode in modes]
        self.size = prod(len(lattice.levels(mode)) for _, mode in self._slots)

    def matrix(self, placed: Iterable[Placed], cells: Iterable[int]) -> Any:
        """The sum of these products over these cells."""
        pairs = ((own, cell) for cell in cells for own in placed if own.values[cell])
        return sum(
            (self._product(*own) for own in pairs), sparse.csr_array((self.size, self.size), dtype=complex)
        )

    def crowding(self, chances: np.ndarray) -> float:
        """The greatest chance that some boson is on its highest level."""
        chances = chances.reshape([len(self._lattice.levels(mode)) for _, mode in self._slots])
        bosons = (axis for axis, (_, mode) in enumerate(self._slots) if not mode.levels)
        return max((float(chances.take(-1, axis).sum()) for axis in bosons), default=0.0)

    def _product(self, placed: Placed, cell: int) -> Any:
        parts = [np.eye(len(self._lattice.levels(mode))) for _, mode in self._slots]
        for factor, site in zip(placed.monomial, placed.sites[:, cell], strict=True):
            place = self._slots.index((site, factor.mode))
            parts[place] = parts[place] @ self._lattice.matrix(factor)
            for before in range(place * factor.is_odd):
                parts[before] = parts[before] * ([1, -1] if self._slots[before][1].kind == "fermion" else 1)
        return sparse.csr_array(
            reduce(lambda a, b: sparse.kron(a, b, "csr"), parts, placed.values[cell] * np.eye(1))
        )


def state_count(job: Job) -> int:
    return prod(len(job.lattice.levels(mode)) for mode in job.generator.modes) ** job.lattice.size


def is_pure(job: Job) -> bool:
    return not job.generator.jumps and all(
        job.start.amplitudes(mode) is not None for mode in job.generator.modes
    )


def simulated(job: Job) -> Readings:
    generator, lattice, pure = job.generator, job.lattice, is_pure(job)
    if state_count(job) > MOST_STATES[pure]:
        raise InputError(
            f"{lattice.size} sites have more than the {MOST_STATES[pure]} states of a "
            f"{'pure' if pure else 'mixed'} "
            "state that are evolved exactly. Take fewer sites."
        )
    cells = range(lattice.size)
    space = Space(lattice, generator.modes, cells)
    drift = -1j * space.matrix(list(lattice.placed(*generator.windows)), cells)
    parts = [
        (site, job.start.amplitudes(mode), job.start.populations(mode))
        for site in cells
        for mode in generator.modes
    ]
    if pure:
        start = reduce(np.kron, (amplitudes[site] for site, amplitudes, _ in parts if amplitudes is not None))
        states = stepped(drift.__matmul__, 0.0, norm_of(drift), start, job)
    else:
        local = (np.diag(p[site]) if a is None else np.outer(a[site], a[site].conj()) for site, a, p in parts)
        states = _with_jumps(drift, space, job).states(reduce(np.kron, local) + 0j, job)
    placed = {name: list(lattice.placed(own)) for name, own in job.observables.items()}
    matrices = [[space.matrix(own, [cell]) for cell in cells] for own in placed.values()]
    rows, crowding = [], 0.0
    for state in states:
        rows.append(
            [
                [np.vdot(state, m @ state) if pure else m.multiply(state.T).sum() for m in own]
                for own in matrices
            ]
        )
        crowding = max(crowding, space.crowding(np.abs(state) ** 2 if pure else state.diagonal().real))
    return Readings(dict(zip(placed, np.swapaxes(rows, 0, 1), strict=True)), crowding=crowding)


def _with_jumps(drift: Any, space: Space, job: Job) -> Lindblad:
    entrywise, others = 0.0, []
    for jump in job.generator.jumps:
        placed = list(job.lattice.placed(jump.operator))
        for matrix in (space.matrix(placed, [cell]) for cell in range(job.lattice.size)):
            drift = drift - matrix.conj().T @ matrix / 2
            if jump.operator.is_diagonal:
                entrywise = entrywise + np.outer(matrix.diagonal(), matrix.diagonal().conj())
            else:
                others.append(matrix)
    return Lindblad(drift, entrywise, others)
