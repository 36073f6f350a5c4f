"""The lattice equations of a product state, by Runge–Kutta."""

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from symhydro.algebra.fields import x, y
from symhydro.microscopic.closures import mean_field_of
from symhydro.microscopic.operators import Operator, total
from symhydro.microscopic.product_states import OpenHierarchyError
from symhydro.models.lattice.job import Job, Readings
from symhydro.support.errors import InputError


def simulated(job: Job) -> Readings:
    lattice, state = job.lattice, mean_field_of(job.generator, job.spelling)
    names, space, parts = list(state.fields), state.space, []
    if state.coherent and (missing := [own for own in job.generator.modes if own not in job.start.lowering]):
        raise InputError(
            "a mean field needs a direction or a phase on each site. Start from Sx, Sy and Sz, or from b."
            if missing[0].kind != "fermion"
            else "fermions that hop have no mean field. Leave the engine out."
        )
    for row, field in enumerate(state.fields.values()):
        # At an open end, each term acts just where it fits.
        groups: dict[frozenset[tuple[int, ...]], list[Operator]] = {}
        for sites, own in job.generator.contributions(field):
            groups.setdefault(frozenset(() if lattice.periodic else sites), []).append(own)
        for window, operators in groups.items():
            try:
                rate = state.mean(total(operators))
            except OpenHierarchyError:
                raise InputError("this model's mean field does not close. Leave the engine out.") from None
            jets = space.jets(rate)
            axes = [space.lower(own) for own in (x, y)[: len(lattice.shape)]]
            function = sp.lambdify(
                [*axes, *jets], rate, [dict(lattice.functions), "scipy", "numpy"], dummify=True, cse=True
            )
            places = [
                (names.index(jet.field), lattice.neighbours(tuple(map(int, jet.offsets))))
                for jet in jets.values()
            ]
            parts.append((row, lattice.fits(window), function, places))

    def change(time: float, values: np.ndarray) -> np.ndarray:
        job.watch.report("evolving", time / job.times[-1])
        fields, rates = values.reshape(len(names), -1), np.zeros((len(names), lattice.size), complex)
        for row, fits, function, places in parts:
            rates[row] += fits * function(*lattice.grid, *(fields[own, sites] for own, sites in places))
        return rates.ravel()

    start = np.concatenate([_mean(own, job) for own in state.fields.values()])
    run = solve_ivp(change, (0, job.times[-1]), start, "DOP853", job.times, rtol=1e-10, atol=1e-12)
    if not run.success:
        raise InputError(f"the mean field blows up before t = {job.times[-1]:g}. Stop earlier.")
    rows = run.y.reshape(len(names), lattice.size, -1).swapaxes(1, 2)
    return Readings(dict(zip(names, rows, strict=True)))


def _mean(field: Operator, job: Job) -> np.ndarray:
    """Of an operator that is linear in the level, the lowering and the raising of one site."""
    mean = np.zeros(job.lattice.size, complex)
    for monomial, value in field:
        own = (
            1.0
            if not monomial
            else job.start.lowering[monomial[0].mode]
            if monomial[0].step
            else job.start.levels[monomial[0].mode]
        )
        mean += complex(value) * (np.conj(own) if monomial and monomial[0].step > 0 else own)
    return mean
