"""Kinetic equations with no grammar: what is found, how it predicts a new start, and what that costs."""

import time
import warnings
from typing import NamedTuple

import numpy as np

import symhydro as sh

SNAPSHOTS = 60
# The trap g·(x − 64)^4 and the hopping of the chain.
TRAP, HOPPING = 4e-6, 0.5


def trapped_fermions(seed, power, strength, last):
    """From a cloud with no momentum of its own, beside the middle of the trap."""
    centre, width = np.random.default_rng(seed).uniform([57, 3], [60, 4])
    model = sh.LatticeModel(f"-J*(cdag(x)*c(x+1) + hc) + g*(x - 64)^{power}*n(x)")
    start, values = {"n": f"0.9*exp(-((x - {centre})/{width})^2/2)"}, {"J": HOPPING, "g": strength}
    data = model.simulate(128, np.linspace(0, last, SNAPSHOTS), start, values, periodic=False, momenta=64)
    return sh.Dataset({"f": data["f"]}, t=data.t, x=data.x - 64, momenta=data.momenta, periodic=["k"])


def rods(seed, sites=128, snapshots=SNAPSHOTS):
    return sh.models.hard_rods(times=np.linspace(0, 2, snapshots), sites=sites, seed=seed)


def gas(seed, sites=128, snapshots=SNAPSHOTS):
    return sh.models.relaxing_gas(times=np.linspace(0, 3, snapshots), sites=sites, seed=seed)


STREAMING = {"sin(k)*f_x": -1}
# By name: the run of a seed, and the coefficients that must come out.
CASES = {
    "harmonic trap": (lambda seed: trapped_fermions(seed, 2, 1e-3, 20), STREAMING | {"x*f_k": 2e-3}),
    "quartic trap": (
        lambda seed: trapped_fermions(seed, 4, TRAP, 24),
        STREAMING | {"x^3*f_k": 4 * TRAP, "x*f_kkk": -TRAP},
    ),
    "relaxation": (gas, {"v*f_x": -1, "f": -2, "exp(-v^2/2)*Integral(f, v)": 2 / np.sqrt(2 * np.pi)}),
    "hard rods": (rods, {}),
}


class Outcome(NamedTuple):
    right: bool
    error: float
    missed: float
    seconds: float
    found: sh.Discovery


def noisy(data, level, seed=0):
    """By this share of each field's standard deviation."""
    random = np.random.default_rng(seed)
    fields = {
        name: data[name] + level * data[name].std() * random.normal(size=data[name].shape) for name in data
    }
    return sh.Dataset(fields, t=data.t, x=data.x, momenta=data.momenta, periodic=data.periodic)


def missed(found, run):
    """The share of a run's change that the solution from its first snapshot misses."""
    solved = sh.solve(found, run, accuracy=8, tolerance=1e-6)
    return float(np.linalg.norm(solved["f"] - run["f"]) / np.linalg.norm(run["f"] - run["f"][0]))


def tried(name, noise, seed):
    run, law = CASES[name]
    data, started = noisy(run(seed), noise, seed), time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        found = sh.discover(data, progress=False, time_limit=None)
        seconds, share = time.perf_counter() - started, missed(found, run(seed + 100))
    values = {sh.to_text(term): value for term, value in found.frontier.chosen.coefficients.items()}
    error = max((abs(values.get(term, 0) / value - 1) for term, value in law.items()), default=0.0)
    return Outcome(error < (0.05 if noise else 0.01) and share < 0.02, error, share, seconds, found)
