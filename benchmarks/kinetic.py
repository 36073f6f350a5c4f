"""Kinetic equations with no grammar: what is found, how it predicts a new start, and what that costs."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import symhydro as sh
from benchmarks import averages, peer
from benchmarks.measure import header, peak_megabytes, row, seconds
from benchmarks.noise import with_noise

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
    data: sh.Dataset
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
    data = noisy(run(seed), noise, seed)
    with warnings.catch_warnings(action="ignore"):
        found = sh.discover(data, progress=False, time_limit=None)
        share = missed(found, run(seed + 100))
    values = {sh.to_text(term): value for term, value in found.frontier.chosen.coefficients.items()}
    error = max((abs(values.get(term, 0) / value - 1) for term, value in law.items()), default=0.0)
    return Outcome(error < (0.05 if noise else 0.01) and share < 0.02, error, share, data, found)


def van_der_waals(n, e):
    """The pressure of a monatomic gas, from its density and its internal energy per volume."""
    return 2 / 3 * (e + 0.5 * n**2) / (1 - 0.3 * n) - 0.5 * n**2


def euler_run(seed):
    """Of n, v and e, with the pressure p beside them."""
    random, t, x = np.random.default_rng(seed), np.linspace(0, 0.6, SNAPSHOTS), np.arange(128) * np.pi / 64

    def slope(u):
        return np.fft.irfft(1j * np.arange(65) * np.fft.rfft(u))

    def rate(_, state):
        n, v, e = state.reshape(3, -1)
        p = van_der_waals(n, e)
        return np.ravel([-slope(n * v), -v * slope(v) - slope(p) / n, -slope(e * v) - p * slope(v)])

    waves = np.sin(x + random.uniform(0, 7, (3, 1))) + 0.3 * np.sin(2 * x + random.uniform(0, 7, (3, 1)))
    start = [[1], [0], [2]] + [[0.2], [0.15], [0.5]] * waves
    run = solve_ivp(rate, t[[0, -1]], start.ravel(), "DOP853", t, rtol=1e-10, atol=1e-12)
    n, v, e = run.y.T.reshape(len(t), 3, -1).swapaxes(0, 1)
    return sh.Dataset({"n": n, "v": v, "e": e, "p": van_der_waals(n, e)}, t=t, x=x, periodic=True)


def pressure(noise, seed):
    """P(n, e) from three runs: its largest relative error on them, and what it misses of a fourth."""
    runs = [euler_run([seed, number]) for number in range(4)]
    found = sh.discover([noisy(own, noise, seed) for own in runs[:3]], ["P(n, e)"], lhs="p", progress=False)
    error = max(np.abs(found.functions["P"](own["n"], own["e"]) / own["p"] - 1).max() for own in runs[:3])
    euler = ["n_t = -Dx(n*v)", "v_t = -v*v_x - p_x/n", "e_t = -Dx(e*v) - p*v_x"]
    solved, new = sh.solve([*euler, found], runs[3]), runs[3]
    shares = (np.linalg.norm(solved[u] - new[u]) / np.linalg.norm(new[u] - new[u][0]) for u in "nve")
    return found, error, max(shares)


def exclusion_with_its_current(seed):
    """Means over 4000 runs, with the hops over each bond counted. The law is j = 0.1·n(1 − n) − n_x/2."""
    random = np.random.default_rng(seed)
    states = (random.random((4000, 96)) < averages.profile(random, 0.08, 0.92)).astype(np.int8)
    n, hops = averages.exchanged(states, 1, 121, 0.55, 0.0, random.integers(2**31))
    # A snapshot's current is counted for one unit of time before it, and one after it.
    fields = {"n": n[1::2], "j": (hops[1::2] + hops[2::2]) / 2}
    return sh.Dataset(fields, t=np.arange(1.0, 121, 2), x=averages.SITES, periodic=True, staggered=["j"])


def run(seeds=range(5)):
    fit = seconds(partial(peer.fit, with_noise(peer.classical("burgers")[0], 0.1, 0), True, 1000), repeats=2)
    fits = f"fits of {fit:.2f} s: median, slowest"
    header("no grammar", "noise", "right", "warned", "worst coefficient", "new start", fits)
    for name, noise in ((name, noise) for name in CASES for noise in (0, 0.02)):
        outcomes, spent = [], []
        for seed in seeds:
            outcomes.append(own := tried(name, noise, seed))
            spent.append(seconds(partial(sh.discover, own.data, time_limit=None), 1, warm=True) / fit)
        right, errors, shares, _, results = zip(*outcomes, strict=True)
        counts = (f"{sum(own)} of {len(own)}" for own in (right, [bool(own.warnings) for own in results]))
        worst = f"{max(errors):.2%}" * bool(CASES[name][1])
        fits = f"{np.median(spent):.1f}, {max(spent):.1f}"
        row(name, f"{noise:.0%}", *counts, worst, f"{max(shares):.2%}", fits)
    print()
    header("no grammar", "noise", "MB", "time at ten times the points")
    for name, noise in ((name, noise) for name in ("relaxation", "hard rods") for noise in (0, 0.02)):
        sizes = (CASES[name][0](0), CASES[name][0](0, 512, 150))
        small, large = (partial(sh.discover, noisy(own, noise), time_limit=None) for own in sizes)
        growth = seconds(large, repeats=1) / seconds(small, repeats=1)
        row(name, f"{noise:.0%}", f"{peak_megabytes(small):.0f}", f"{growth:.1f}×")
    print()
    header("constitutive law", "found")
    for noise in (0, 0.02):
        error, share = np.max([pressure(noise, own)[1:] for own in seeds], axis=0)
        row(f"van der Waals, noise {noise:.0%}", f"P within {error:.3%}; a new run within {share:.3%}")
    for seed in seeds:
        row("biased exclusion", sh.discover(exclusion_with_its_current(seed), lhs="j", time_limit=None))
