"""Classical jumps, by kinetic Monte Carlo. Each is tried at its highest rate, and made with a chance."""

from itertools import product
from math import prod

import numpy as np

from symhydro.microscopic.operators import Operator, change_in
from symhydro.models.lattice.job import Job, Readings
from symhydro.support.compiling import compiled
from symhydro.support.errors import InputError

# The entries of all tables of rates, and the levels that one batch of trajectories holds.
_MOST_RATES, _BATCH = 20_000_000, 2_000_000


@compiled
def _evolve(levels, attempts, random, ends, slots, strides, steps, chances, snapshots):  # type: ignore[no-untyped-def]
    """A jump in a cell looks at its ``slots``, whose levels give a row of its ``chances``."""
    cells = slots.shape[1]
    for run in range(len(levels)):
        own = levels[run]
        for number in range(attempts.shape[1]):
            for _ in range(attempts[run, number]):
                drawn, jump = random.random() * cells, 0
                cell = int(drawn)
                while drawn - cell > ends[jump]:
                    jump += 1
                row = 0
                for place in range(slots.shape[2]):
                    row += own[slots[jump, cell, place]] * strides[jump, place]
                chance = chances[jump, cell % chances.shape[1], row]
                if chance > 0 and (chance >= 1 or random.random() < chance):
                    for place in range(slots.shape[2]):
                        own[slots[jump, cell, place]] += steps[jump, place]
            snapshots[run, number] = own


def simulated(job: Job) -> Readings:
    lattice, modes, random = job.lattice, job.generator.modes, np.random.default_rng(job.seed)
    slots, strides, steps, rates = _tables(job)
    highest = rates.max(axis=(1, 2))
    ends = np.append(np.cumsum(highest)[:-1] / max(highest.sum(), 1e-300), 1)
    chances, expected = (
        rates / np.maximum(highest, 1e-300)[:, None, None],
        highest.sum() * lattice.size * np.diff(job.times, prepend=0),
    )
    cumulated = [job.start.populations(mode).cumsum(axis=1)[:, :-1] for mode in modes]
    sums = np.zeros((2, len(job.observables), len(job.times), lattice.size))
    batch, crowding = max(_BATCH // (len(job.times) * lattice.size * len(modes)), 1), 0.0
    for done in range(0, job.trajectories, batch):
        count = min(batch, job.trajectories - done)
        levels = np.hstack(
            [(random.random((count, lattice.size, 1)) > own).sum(axis=2) for own in cumulated]
        ).astype(np.int16)
        snapshots = np.empty((count, len(job.times), levels.shape[1]), np.int16)
        attempts = random.poisson(expected, (count, len(expected)))
        _evolve(levels, attempts, random, ends, slots, strides, steps, chances, snapshots)
        by_mode = dict(zip(modes, np.split(snapshots, len(modes), axis=2), strict=True))
        tops = (
            (own == lattice.boson_levels - 1).mean(axis=0).max() for m, own in by_mode.items() if not m.levels
        )
        crowding += count / job.trajectories * max(tops, default=0)
        for number, operator in enumerate(job.observables.values()):
            values = sum(
                weights.real
                * prod(
                    (lattice.levels(f.mode) ** f.power)[by_mode[f.mode][..., s]]
                    for f, s in zip(monomial, sites, strict=True)
                )
                for monomial, weights, sites in lattice.placed(operator)
            )
            sums[:, number] += np.sum(values, axis=0), np.sum(np.square(values), axis=0)
        job.watch.report("sampling trajectories", (done + count) / job.trajectories)
    means, squares = sums / job.trajectories
    errors = np.sqrt(np.maximum(squares - means**2, 0) / (job.trajectories - 1))
    attributes = {"trajectories": job.trajectories, "seed": job.seed}
    means, errors = (dict(zip(job.observables, own, strict=True)) for own in (means, errors))
    return Readings(means, errors, attributes, crowding)


def _tables(job: Job) -> tuple[np.ndarray, ...]:
    """By jump: (cell, place) of each slot, its stride and its step, and (cell, configuration) of the rate."""
    lattice, modes = job.lattice, job.generator.modes
    ways = [
        (way, own.operator)
        for own in job.generator.jumps
        for change, way in own.operator.by_change().items()
        if change
    ]
    jumps = [way for way, _ in ways] or [Operator()]
    windows = [sorted({factor[:2] for monomial, _ in own for factor in monomial}) for own in jumps]
    counts = [[len(lattice.levels(mode)) for _, mode in own] for own in windows]
    cells = 1 if job.generator.is_uniform and lattice.periodic else lattice.size
    if len(jumps) * cells * max(map(prod, counts)) > _MOST_RATES:
        raise InputError(
            "the jumps look at too many configurations for a table of rates. Let each touch fewer sites, or "
            "lower boson_levels."
        )
    slots = np.zeros((len(jumps), lattice.size, max(map(len, windows))), np.int64)
    strides, steps = np.zeros((2, len(jumps), slots.shape[2]), np.int64)
    amplitudes = np.zeros((len(jumps), cells, max(map(prod, counts))), complex)
    for number, (jump, window) in enumerate(zip(jumps, windows, strict=True)):
        change = {own[:2]: own.step for monomial in list(jump.terms)[:1] for own in change_in(monomial)}
        for place, (site, mode) in enumerate(window):
            slots[number, :, place] = lattice.neighbours(site) + modes.index(mode) * lattice.size
            strides[number, place], steps[number, place] = (
                prod(counts[number][place + 1 :]),
                change.get((site, mode), 0),
            )
        configurations = np.array(list(product(*map(range, counts[number])))).T
        for monomial, values, _ in lattice.placed(jump):
            # Each column of a factor's matrix has one entry. The fermions' sign is the same in all terms.
            entries = (
                lattice.matrix(own).sum(axis=0)[configurations[window.index(own[:2])]] for own in monomial
            )
            amplitudes[number, :, : prod(counts[number])] += np.outer(values[:cells], prod(entries))
    fits = [lattice.fits(whole.sites)[:cells, None] for _, whole in ways] or [np.ones(1)]
    return slots, strides, steps, np.abs(amplitudes) ** 2 * fits
