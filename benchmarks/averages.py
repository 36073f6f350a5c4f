"""Averages over the trajectories of microscopic models, whose noise enters the equation. Simulated."""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
import sympy as sp
from scipy.linalg import expm

import symhydro as sh

SITES = np.arange(96.0)


@dataclass(frozen=True)
class Model:
    """``simulate`` takes a random generator, and returns the density, the times and the positions."""

    name: str
    law: str
    simulate: Callable
    periodic: bool = True

    def data(self, seed):
        n, t, x = self.simulate(np.random.default_rng([seed, len(self.name)]))
        return sh.Dataset({"n": n}, t=t, x=x, periodic=self.periodic)


def profile(random, low, high):
    """A few long waves of random phase, from ``low`` to ``high``."""
    waves = np.arange(1, 7)[:, None]
    phases = 2 * np.pi * (waves * SITES / len(SITES) + random.random(waves.shape))
    shape = (np.sin(phases) / (1 + (waves / 3) ** 2)).sum(axis=0)
    return low + (high - low) * (shape - shape.min()) / np.ptp(shape)


@numba.njit(cache=True)
def exchanged(states, sweeps, snapshots, rightward, crowding, seed):
    """Hard-core hops. A particle beside the bond speeds one up by ``crowding``.

    Returns the mean density of each snapshot, and the mean net number of hops over each bond before it.
    """
    np.random.seed(seed)
    size, means = states.shape[1], np.zeros((snapshots, states.shape[1]))
    hops = np.zeros_like(means)
    for n in states:
        means[0] += n
        for snapshot in range(1, snapshots):
            for _ in range(sweeps * size):
                left = np.random.randint(size)
                right = (left + 1) % size
                if n[left] != n[right]:
                    speed = (1 + crowding * (n[left - 1] + n[(right + 1) % size])) / (1 + 2 * crowding)
                    if np.random.random() < speed * (rightward if n[left] else 1 - rightward):
                        hops[snapshot, left] += n[left] - n[right]
                        n[left], n[right] = n[right], n[left]
            means[snapshot] += n
    return means / len(states), hops / len(states)


def hard_core(sweeps, snapshots, rightward=0.5, crowding=0.0, camera=0.0):
    def simulate(random):
        states = (random.random((2500, len(SITES))) < profile(random, 0.08, 0.92)).astype(np.int8)
        n, _ = exchanged(states, sweeps, snapshots, rightward, crowding, random.integers(2**31))
        return n + camera * random.normal(size=n.shape), sweeps * np.arange(snapshots), SITES

    return simulate


def free_particles(generator, interval, snapshots, start):
    """Each moves by the exact propagator. What a column of it lacks has died."""
    chances = np.maximum(expm(interval * generator).T, 0)
    chances = np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0)])
    chances /= chances.sum(axis=1, keepdims=True)

    def simulate(random):
        counts = [random.poisson(start(random))]
        while len(counts) < snapshots:
            counts.append(random.multinomial(counts[-1], chances).sum(axis=0)[:-1])
        return np.array(counts, float), interval * np.arange(snapshots), SITES

    return simulate


def hopping(right, left, *, ring=True, death=0.0):
    one = np.eye(len(SITES))
    rates = np.roll(one, 1, 0) * right + np.roll(one, -1, 0) * left
    if not ring:
        rates[0, -1] = rates[-1, 0] = 0
    return rates - np.diag(rates.sum(axis=0) + death)


def glauber(random, gamma=0.97, step=0.05):
    spins = np.where(random.random((2500, len(SITES))) < profile(random, 0.05, 0.95), 1, -1).astype(np.int8)
    means = [spins.mean(axis=0)]
    for _ in range(40):
        for _ in range(round(1.5 / step)):
            field = np.roll(spins, 1, 1) + np.roll(spins, -1, 1)
            flips = random.random(spins.shape, np.float32) < step / 2 * (1 - gamma / 2 * spins * field)
            spins[flips] *= -1
        means.append(spins.mean(axis=0))
    return np.array(means), 1.5 * np.arange(41), SITES


def shared_energy(random):
    """The model of Kipnis, Marchioro and Presutti: neighbours share their energy at random."""
    energies = random.exponential(profile(random, 0.5, 3), (4000, len(SITES)))
    means, runs = [energies.mean(axis=0)], np.arange(len(energies))
    for _ in range(40):
        for _ in range(3 * len(SITES)):
            left = random.integers(len(SITES), size=len(runs))
            total = energies[runs, left] + energies[runs, left - 1]
            energies[runs, left] = part = total * random.random(len(runs))
            energies[runs, left - 1] = total - part
        means.append(energies.mean(axis=0))
    return np.array(means), 3.0 * np.arange(41), SITES


def langevin(rate, low, high, interval, strength, *, conserved=False, camera=0.0):
    """One run of a field that is kicked at each site, or on each bond."""

    def simulate(random):
        fields, step = [n := profile(random, low, high)], interval / 100
        for _ in range(60):
            for kicks in strength * step**0.5 * random.normal(size=(100, len(SITES))):
                n = n + step * rate(n) + (kicks - np.roll(kicks, 1) if conserved else kicks)
            fields.append(n)
        return fields + camera * random.normal(size=(61, len(SITES))), interval * np.arange(61), SITES

    return simulate


def laplacian(n):
    return np.roll(n, 1) - 2 * n + np.roll(n, -1)


def cloud(random):
    return 3000 * np.exp(-(((SITES - 30 - 8 * random.random()) / 5) ** 2))


TRAP = 0.01 * (SITES - 48)
MODELS = [
    Model("symmetric exclusion", "0.5*n_xx", hard_core(3, 41)),
    Model("driven exclusion", "0.5*n_xx - 0.2*n_x + 0.4*n*n_x", hard_core(2, 61, rightward=0.6)),
    Model("shared energy", "0.5*n_xx", shared_energy),
    Model(
        "walkers in a box",
        "0.8*n_xx",
        free_particles(hopping(0.8, 0.8, ring=False), 2.0, 51, lambda random: profile(random, 500, 5000)),
        periodic=False,
    ),
    Model(
        "walkers that die",
        "0.6*n_xx - 0.02*n",
        free_particles(hopping(0.6, 0.6, death=0.02), 1.5, 41, lambda random: profile(random, 500, 9000)),
    ),
    Model("Glauber chain", "0.485*n_xx - 0.03*n", glauber),
    Model("crowded exclusion", "Dx((1 + 4*n)*n_x)/10", hard_core(6, 51, crowding=2.0)),
    Model("exclusion under a camera", "0.5*n_xx", hard_core(3, 51, camera=0.01)),
    Model(
        "kicked growth",
        "n_xx + 0.1*n - 0.1*n^2",
        langevin(lambda n: laplacian(n) + 0.1 * n * (1 - n), 0.03, 1.6, 0.6, 0.003, camera=0.003),
    ),
    Model("exclusion, 11 snapshots", "0.5*n_xx", hard_core(12, 11)),
    Model(
        "kicked porous medium",
        "0.6*Dx(n*n_x)",
        langevin(lambda n: 0.3 * laplacian(n**2), 0.3, 2.0, 2.0, 0.015, conserved=True),
    ),
    Model(
        "a cloud in a trap",
        "0.5*n_xx + 0.02*Dx((x - 48)*n)",
        free_particles(hopping(0.5 - TRAP, 0.5 + TRAP, ring=False), 1.5, 61, cloud),
        periodic=False,
    ),
]
# Every third is set aside. No method or constant may be chosen by its results on them.
HELD_OUT = MODELS[2::3]
OPEN = [model for model in MODELS if model not in HELD_OUT]


def is_right(found, model, data):
    """It is short, and acts within 15% as the law does on another profile in the data's range."""
    law, fit = sh.parse(model.law, fields=["n"]), found.explicit.frontier.chosen
    n, x = found.symbols.n, found.symbols.x
    if fit.lhs != n.diff(found.symbols.t) or fit.size > len(sp.Add.make_args(law.doit().expand())) + 1:
        return False
    low, high = np.quantile(data["n"], [0.05, 0.95])
    shape = (low + high) / 2 + (high - low) * (sp.sin(x / 9) / 3 + sp.cos(x / 4 + 1) / 6)
    try:
        true, ours = (
            sp.lambdify(x, own.subs(n, shape).doit())(SITES[20:70]) for own in (law, fit.equation.rhs)
        )
        return bool(np.linalg.norm(ours - true) < 0.15 * np.linalg.norm(true))
    except (TypeError, ValueError, NameError):  # It holds t or q, as none of these laws does.
        return False
