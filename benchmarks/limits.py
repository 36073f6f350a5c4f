"""The likelihood at 10% white noise: its errors beside the Cramér–Rao bound, and its time."""

from functools import cache, partial

import numpy as np

import symhydro as sh
from benchmarks import averages, equations, measurements, peer
from benchmarks.equations import POINTS, K, X
from benchmarks.measure import header, reference, row, seconds
from benchmarks.noise import with_noise

SEEDS = range(30)
NAMES = ("Burgers", "Korteweg-de Vries", "Kuramoto-Sivashinsky")
STEPS_PER_SNAPSHOT = 40


def solutions(equation, starts, coefficients):
    """Many at once, by Runge–Kutta with an integrating factor. Each row of the arguments gives one."""
    law = dict(zip(equation.law, coefficients.T[:, :, None], strict=True))
    advection = law.pop("u*u_x")
    step = equation.times[1] / STEPS_PER_SNAPSHOT
    half = np.exp(step / 2 * sum(value * (1j * K) ** term.count("x") for term, value in law.items()))

    def rate(modes):
        return step * advection * 0.5j * K * np.fft.fft(np.fft.ifft(modes).real ** 2)

    modes, snapshots = np.fft.fft(starts), []
    for _ in equation.times:
        snapshots.append(np.fft.ifft(modes).real)
        for _ in range(STEPS_PER_SNAPSHOT):
            a = rate(modes)
            b = rate(half * (modes + a / 2))
            c = rate(half * modes + b / 2)
            d = rate(half**2 * modes + half * c)
            modes = half**2 * (modes + a / 6) + half * (b + c) / 3 + d / 6
    return np.hstack(snapshots)


def bound(equation, sigma):
    """The least standard error of each coefficient, if the initial state is unknown too."""
    point = np.concatenate([equation.start[0], list(equation.law.values())])
    nudges = 1e-6 * np.concatenate([np.ones(POINTS), np.abs(point[POINTS:])])
    points = np.vstack([point, point + np.diag(nudges)])
    centre, *others = solutions(equation, points[:, :POINTS], points[:, POINTS:])
    slopes = (others - centre) / nudges[:, None]
    return sigma * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))[POINTS:]


def scatter(equation, method):
    errors = []
    for seed in SEEDS:
        u = measurements.white(equation.solution["u"], np.random.default_rng(seed))
        data = sh.Dataset({"u": u}, t=equation.times, x=X, periodic=True)
        found = peer.named(sh.discover(data, list(equation.law), size=len(equation.law), method=method))
        errors.append([found[term] - value for term, value in equation.law.items()])
    return np.sqrt(np.mean(np.square(errors), axis=0))


def _few_clean_snapshots():
    fisher = next(own for own in equations.EQUATIONS if own.name == "Fisher")
    return sh.Dataset({"u": fisher.solution["u"][::10]}, t=fisher.times[::10], x=X, periodic=True)


def run():
    header("error over the bound, by term", "likelihood", "least squares")
    for equation in (own for own in equations.EQUATIONS if own.name in NAMES):
        least = bound(equation, measurements.LEVEL * equation.solution["u"].std())
        ratios = (scatter(equation, method) / least for method in ("likelihood", "least_squares"))
        row(equation.name, *(", ".join(f"{ratio:.2f}" for ratio in own) for own in ratios))
    print()
    header("time", "this", "beside", "ratio")
    small, large = (with_noise(peer.travelling_waves(count), 0.1, 0) for count in (500, 5000))
    assert sh.discover(large, peer.GRAMMAR).settings["method"] == "likelihood"
    burgers = with_noise(peer.classical("burgers")[0], 0.1, 0)
    peers = partial(peer.fit, burgers, True, 1000)
    pairs = {
        "5·10⁶ points; beside 5·10⁵": [partial(sh.discover, data, peer.GRAMMAR) for data in (large, small)],
        "`burgers`; beside PySINDy's weak form with 1000 windows": [
            partial(sh.discover, burgers, peer.GRAMMAR),
            peers,
        ],
        "the same with no grammar": [partial(sh.discover, burgers), peers],
    }
    crowded = next(own for own in averages.OPEN if own.name == "crowded exclusion")
    unaided = {
        "the microscope's wall": sh.load(reference("experiment/kpz_microscope/wall.csv")),
        "Fisher's equation, clean, from 11 snapshots": _few_clean_snapshots(),
        "an average over a crowded lattice gas": crowded.data(0),
    }
    pairs |= {
        f"{name}, with no grammar; beside the same fit": [partial(sh.discover, data), peers]
        for name, data in unaided.items()
    }
    timed = cache(partial(seconds, repeats=2))
    for name, jobs in pairs.items():
        ours, theirs = map(timed, jobs)
        row(name, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}")
