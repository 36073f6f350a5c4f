"""Any chain without jumps, by TeNPy's TEBD. Sites are joined in blocks until each term spans two."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from symhydro.microscopic.operators import Operator
from symhydro.models.lattice.job import Job, Readings
from symhydro.models.lattice.many_body import Space
from symhydro.models.lattice.placing import Placed
from symhydro.models.tebd import Run, tensor_networks
from symhydro.support.errors import InputError

# Of one block. A step costs its cube.
_MOST_STATES = 16


def simulated(job: Job) -> Readings:
    lattice, modes = job.lattice, job.generator.modes
    terms = (
        own
        for operator in (job.generator.hamiltonian, *job.observables.values())
        for own, _ in operator
        if own
    )
    width = max(1, *(own[-1].site[0] - own[0].site[0] for own in terms))
    states = Space(lattice, modes, range(width)).size
    if states > _MOST_STATES or lattice.size % width or lattice.size < 3 * width:
        raise InputError(
            f"the terms reach {width} sites, so a tensor network needs a multiple of {width} sites, in at "
            "least three "
            f"blocks of at most {_MOST_STATES} states; these have {states}. Shorten the terms, or lower "
            "boson_levels."
        )
    count = lattice.size // width
    spaces = [Space(lattice, modes, range(bond * width, (bond + 2) * width)) for bond in range(count - 1)]

    def by_bond(*operators: Operator) -> Iterator[tuple[int, int, Any]]:
        """Each product in each cell, on the two blocks from that of its first site on."""
        for placed in lattice.placed(*operators):
            for cell in np.flatnonzero(placed.values).tolist():
                bond = min(_first_site(placed, cell) // width, count - 2)
                yield bond, cell, spaces[bond].matrix([placed], [cell])

    energies = np.zeros((count - 1, states**2, states**2), complex)
    for bond, _, matrix in by_bond(*job.generator.windows):
        energies[bond] += matrix.toarray()
    observed, crowding = [list(by_bond(own)) for own in job.observables.values()], list[float]()

    def measure(state: Any) -> np.ndarray:
        pairs = (state.get_theta(bond, 2).transpose(["p0", "p1", "vL", "vR"]) for bond in range(count - 1))
        thetas, rows = (
            [own.to_ndarray().reshape(states**2, -1) for own in pairs],
            np.zeros((len(observed), lattice.size), complex),
        )
        for row, parts in zip(rows, observed, strict=True):
            for bond, cell, matrix in parts:
                row[cell] += np.vdot(thetas[bond], matrix @ thetas[bond])
        crowding.extend(spaces[0].crowding((np.abs(own) ** 2).sum(axis=1)) for own in thetas)
        return rows

    amplitudes: list[Any] = [job.start.amplitudes(mode) for mode in modes]
    blocks = [
        reduce(np.kron, (own[site] for site in range(first, first + width) for own in amplitudes))
        for first in range(0, lattice.size, width)
    ]
    with tensor_networks() as tenpy:
        site = tenpy.Site(leg := tenpy.LegCharge.from_trivial(states))
        chain, legs = tenpy.Chain(count, site, bc="open", bc_MPS="finite"), [leg, leg, leg.conj(), leg.conj()]
        bonds = [
            tenpy.Array.from_ndarray(own.reshape([states] * 4), legs, labels=["p0", "p1", "p0*", "p1*"])
            for own in energies
        ]
        state = tenpy.MPS.from_product_state([site] * count, blocks, dtype=complex, unit_cell_width=count)
        run = Run({}, job.times, job.bond_dimension, job.step, None, progress=job.progress)
        rows, attributes = run.evolve(
            tenpy.TEBDEngine, state, tenpy.NearestNeighborModel(chain, [None, *bonds]), measure
        )
    return Readings(
        dict(zip(job.observables, rows.swapaxes(0, 1), strict=True)),
        attributes=attributes,
        crowding=max(crowding),
    )


def _first_site(placed: Placed, cell: int) -> int:
    return int(placed.sites[0, cell]) if placed.monomial else cell
