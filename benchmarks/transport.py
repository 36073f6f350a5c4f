"""The dynamical exponent from simulated shots: how often its interval covers, and how far it scatters."""

import numpy as np
from scipy.fft import dct, idct
from scipy.interpolate import make_interp_spline
from scipy.special import j0

import symhydro as sh
from benchmarks.measure import header, reference, row

SITES, SHOTS, SEEDS = 50, 1000, range(100)
TIMES = np.linspace(0, 1, 12) ** 1.5
K = np.pi * np.arange(SITES) / SITES
# The factor on each mode of a closed chain. At the last time, each has spread over about eight sites.
LAWS = {
    "1, free fermions": (1, lambda t: j0(24 * t * np.sin(K / 2))),
    "1.3, Lévy flights": (1.3, lambda t: np.exp(-t * (5 * K) ** 1.3)),
    "3/2, D grows as t^(1/3)": (1.5, lambda t: np.exp(-(t ** (4 / 3)) * (5 * K) ** 2)),
    "2": (2, lambda t: np.exp(-t * (5 * K) ** 2)),
    "4": (4, lambda t: np.exp(-t * (4 * K) ** 4)),
}


def shots(law, seed):
    """A wall for an even seed, and a cloud for an odd one. Each site of a shot is filled or empty."""
    random, x = np.random.default_rng(seed), np.arange(SITES) - SITES / 2 + 0.5
    first = 0.25 + 0.5 * (np.abs(x) < 5 if seed % 2 else x > 0) + random.normal(0, 0.02, SITES)
    means = [idct(dct(first) * law(time)) for time in TIMES]
    return sh.Dataset.from_shots({"n": [random.random((SHOTS, SITES)) < own for own in means]}, t=TIMES, x=x)


def heisenberg_walls():
    """The published simulation, on the grid of the microscope, with its step and its noise."""
    wall = sh.load(reference("quantum/highT_delta=1.npy"))
    measured = sh.load(reference("experiment/kpz_microscope/wall.csv"))
    middle = len(wall.x) // 2 - len(measured.x) // 2
    u = make_interp_spline(wall.t, wall["u"][:, middle : middle + len(measured.x)])(measured.t)
    u *= 0.22 / np.abs(u[0]).mean()
    for seed in SEEDS:
        yield sh.Dataset({"u": u + np.random.default_rng(seed).normal(0, 0.022, u.shape)}, **measured.coords)


def figures(runs, z):
    values, errors = np.array([(own.z, own.z_error) for own in map(sh.transport, runs)]).T
    covered = np.sum(np.abs(values - z) < 1.96 * errors)
    return f"{values.mean():.3f}", f"{values.std():.3f}", f"{np.median(errors):.3f}", covered


def run():
    header("true z", "mean", "scatter", "median error", f"95% intervals that cover, of {len(SEEDS)}")
    for name, (z, law) in LAWS.items():
        row(name, *figures((shots(law, seed) for seed in SEEDS), z))
    row("the Heisenberg wall, held against 3/2", *figures(heisenberg_walls(), 1.5))
