"""Quadratic fermions, by the matrix ρ_ij = ⟨c†_j c_i⟩. It closes under dephasing, gain and loss too."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from symhydro.microscopic.generator import Generator
from symhydro.microscopic.operators import Monomial, Operator, conjugated, degree_of
from symhydro.microscopic.spelling import name_of
from symhydro.models.lattice.job import Job, Readings
from symhydro.models.lattice.master_equation import Lindblad
from symhydro.models.lattice.wigner import wigner
from symhydro.support.errors import InputError

# A few matrices of this side take about 2 GB.
_MOST_ORBITALS = 4096


def applies(generator: Generator) -> bool:
    def is_bilinear(monomial: Monomial) -> bool:
        return degree_of(monomial) in (0, 2) and not sum(own.step for own in monomial)

    def closes(jump: Operator) -> bool:
        if {tuple(own[2:] for own in monomial) for monomial, _ in jump} in ({((1, 0),)}, {((-1, 0),)}):
            return True
        values = list(jump.terms.values())
        real = all(
            (own * conjugated(values[0]) - conjugated(own) * values[0]).expand() == 0 for own in values
        )
        return jump.is_diagonal and all(map(is_bilinear, jump.terms)) and real

    fermions = all(mode.kind == "fermion" for mode in generator.modes)
    return (
        fermions
        and all(map(is_bilinear, generator.hamiltonian.terms))
        and all(closes(own.operator) for own in generator.jumps)
    )


def simulated(job: Job) -> Readings:
    generator, cells = job.generator, job.lattice.size
    if (size := cells * len(generator.modes)) > _MOST_ORBITALS:
        raise InputError(
            f"the one-body matrix has {size} orbitals, and the limit is {_MOST_ORBITALS}. Take fewer sites."
        )
    drift, entrywise, source = sparse.csr_array((size, size), dtype=complex), 0.0, 0.0
    for values, rows, columns in _bilinears(generator.windows, job):
        drift -= 1j * sparse.csr_array((values, (rows, columns)), (size, size))
    for jump in generator.jumps:
        weights, step = _by_cell(jump.operator, job)
        pairs = (
            (weights.T @ weights.conj()).toarray() if step >= 0 else (weights.T.conj() @ weights).toarray()
        )
        drift -= sparse.csr_array(pairs if step else np.diag(pairs.diagonal())) / 2
        entrywise, source = entrywise + (pairs.real if not step else 0), source + (pairs if step > 0 else 0)
    start = np.diag(np.concatenate([job.start.levels[mode] for mode in generator.modes])) + 0j
    parts = {name: list(_bilinears([own], job)) for name, own in job.observables.items()}
    means, distributions = [], {name_of("f", mode): list[np.ndarray]() for mode in generator.modes}
    for state in Lindblad(drift, entrywise, source=source).states(start, job):
        means.append([sum(values * state[j, i] for values, i, j in own).real for own in parts.values()])
        for first, own in zip(
            range(0, size * bool(job.momenta), cells), distributions.values(), strict=False
        ):
            block = state[first : first + cells, first : first + cells]
            own.append(wigner(block, job.momenta, job.lattice.periodic))
    return Readings(
        dict(zip(parts, np.swapaxes(means, 0, 1), strict=True)),
        distributions={name: np.array(own) for name, own in distributions.items() if own},
    )


def _orbitals(monomial: Monomial, sites: np.ndarray, job: Job) -> list[np.ndarray]:
    modes = job.generator.modes
    return [
        site + modes.index(own.mode) * job.lattice.size for own, site in zip(monomial, sites, strict=True)
    ]


def _bilinears(
    operators: Sequence[Operator], job: Job
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each cell, v, i and j in v c†_i c_j."""
    for monomial, values, sites in job.lattice.placed(*operators):
        first, *others = _orbitals(monomial, sites, job)
        last = others[0] if others else first
        yield (-values, last, first) if monomial[0].step < 0 else (values, first, last)


def _by_cell(jump: Operator, job: Job) -> tuple[Any, int]:
    """The weight of each orbital's c, c† or n in each cell's jump, and the step that those make."""
    shape, cells = (
        (job.lattice.size, job.lattice.size * len(job.generator.modes)),
        np.arange(job.lattice.size),
    )
    placed = list(job.lattice.placed(jump.part(bool)))
    parts = (
        sparse.csr_array((values, (cells, _orbitals(own, sites, job)[0])), shape)
        for own, values, sites in placed
    )
    return sum(parts), placed[0].monomial[0].step
