"""Laws drawn at random, with each answer judged by how it acts on a second run."""

import argparse
import math
import multiprocessing
import os
import time
import warnings
from collections import Counter
from functools import lru_cache, partial
from statistics import median
from typing import NamedTuple

import numpy as np
import sympy

import symhydro as sh
from benchmarks import peer, random_laws
from benchmarks.measure import header, peak_megabytes, row, seconds
from benchmarks.random_laws import Derivative, size

LAWS = 100
NULLS = 10  # Of each kind, for each number of fields.
NOISE = 0.05
TOLERANCE = 0.1
FIRST_SET_ASIDE = 1500  # Lower seeds are for development.
RIGHT, RIGHT_WARNED, WRONG_WARNED, WRONG_UNWARNED = OUTCOMES = (
    "right",
    "right, warned",
    "wrong, warned",
    "WRONG, NO WARNING",
)
WAVENUMBER = sympy.Symbol("q")

law_of = lru_cache(maxsize=1)(random_laws.law)


class Trial(NamedTuple):
    seed: int
    outcome: str
    seconds: float
    dimensions: int
    law: str
    answer: str


def measured(run, seed, noise):
    random = np.random.default_rng([seed, 1])  # Not the stream that drew the law.
    fields = {name: u + noise * u.std() * random.normal(size=u.shape) for name, u in run.fields.items()}
    return sh.Dataset(fields, **run.axes, periodic=True)


def discover(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They stay in `found.warnings`.
        return sh.discover(data, progress=False, time_limit=None)


def variable(symbol):
    if symbol.name in ("t", "x", "y"):
        return symbol.name
    field, _, axes = symbol.name.partition("_")
    if field not in ("u", "v", "w") or set(axes) - set("txy"):
        raise ValueError(f"an answer holds {symbol}, which has no value on a run")
    return Derivative(field, "".join(sorted(axes)))


def evaluated(expression, run):
    """Its values on the run. Factors in the wavenumber act on the rest of their product."""
    if not expression.has(WAVENUMBER):
        symbols = list(expression.free_symbols)
        values = sympy.lambdify(symbols, expression)(*(run[variable(symbol)] for symbol in symbols))
        return np.broadcast_to(values, run.shape)
    if expression.is_Add and expression.free_symbols != {WAVENUMBER}:
        return sum(evaluated(term, run) for term in expression.args)
    factors = sympy.Mul.make_args(expression)
    kernel = [factor for factor in factors if factor.free_symbols == {WAVENUMBER}]
    if not kernel and len(factors) == 1:
        raise ValueError(f"{expression} is not a Fourier multiplier times a product")
    rest = (evaluated(factor, run) for factor in factors if factor not in kernel)
    grid = run.system.grid
    gains = sympy.lambdify(WAVENUMBER, sympy.Mul(*kernel))(
        np.sqrt(sum(k**2 for k in grid.wavenumbers.values()))
    )
    gains = np.where(np.isfinite(gains), gains, 0)  # A negative power leaves out the mean.
    return grid.values(gains * grid.spectrum(math.prod(rest, start=np.ones(run.shape))))


def is_right(law, equations):
    truth = {str(left): law.judging[left] for left in map(law.system.left_side, law.system.equations)}
    if sorted(equation["lhs"] for equation in equations) != sorted(truth):
        return False

    def acts_alike(equation):
        true = truth[equation["lhs"]]
        with np.errstate(all="ignore"):
            error = evaluated(sympy.sympify(equation["rhs"]), law.judging) - true
            return size(np.abs(error)) <= TOLERANCE * size(true)

    return all(equation["size"] <= random_laws.TERMS + 1 and acts_alike(equation) for equation in equations)


def timed(seed, noise):
    """Whether the answer is right, the answer, and the seconds of the discovery alone."""
    law = law_of(seed)
    data = measured(law.fitting, seed, noise)
    started = time.perf_counter()
    found = discover(data)
    elapsed = time.perf_counter() - started
    return is_right(law, found.to_dict()["equations"]), found, elapsed


def judged(seed, noise):
    return timed(seed, noise)[:2]


def trial(seed, noise):
    right, found, elapsed = timed(seed, noise)
    unwarned, warned = (RIGHT, RIGHT_WARNED) if right else (WRONG_UNWARNED, WRONG_WARNED)
    answer = "; ".join(f"{each['lhs']} = {each['rhs']}" for each in found.to_dict()["equations"])
    law = law_of(seed)
    return Trial(
        seed, warned if found.warnings else unwarned, elapsed, len(law.system.grid.shape), str(law), answer
    )


def null_data(seed, count, profile):
    """Fields that obey no law: noise alone, or noise on a profile that does not move."""
    random = np.random.default_rng([seed, 2, count])
    grid = random_laws.Grid(1, random_laws.POINTS[1])
    t = np.linspace(0, 2, random_laws.SNAPSHOTS[1])
    fields = random.normal(size=(count, len(t), *grid.shape))
    if profile:
        still = grid.values(random_laws.random_starts(random, count, grid, order=1))[:, :1]
        fields = still + NOISE * still.std(axis=-1, keepdims=True) * fields
    return sh.Dataset(dict(zip("uvw"[:count], fields, strict=True)), t=t, x=grid.line, periodic=True)


def print_outcomes(trials):
    header("noise", "laws", "right", "wrong with no warning", "right with a warning", "median seconds")
    for noise, made in trials.items():
        tally = Counter(each.outcome for each in made)
        right, typical = tally[RIGHT] + tally[RIGHT_WARNED], median(each.seconds for each in made)
        row(f"{noise:.0%}", len(made), right, tally[WRONG_UNWARNED], tally[RIGHT_WARNED], f"{typical:.2f}")


def print_nulls(seeds):
    header("null data", "sets", "with any term")
    for name, profile in (("noise alone", False), ("a static profile with noise", True)):
        answers = [
            discover(null_data(seed, count, profile)).to_dict() for seed in seeds for count in (1, 2, 3)
        ]
        row(name, len(answers), sum(any(each["size"] for each in answer["equations"]) for answer in answers))


def print_costs(trials):
    """The cost of the law in one dimension that took the median time."""
    burgers = peer.classical("burgers")[0]
    peer_seconds = seconds(partial(peer.fit, burgers, True, 1000))
    header(
        "noise", "seed", "seconds", "PySINDy fits", "peak MB", "time at 10× points", "memory at 10× points"
    )
    for noise, made in trials.items():
        ranked = sorted((each.seconds, each.seed) for each in made if each.dimensions == 1)
        seed = ranked[len(ranked) // 2][1]
        law = law_of(seed)
        small, large = (partial(discover, measured(run, seed, noise)) for run in (law.fitting, law.tenfold))
        elapsed, memory = seconds(small), peak_megabytes(small)
        growth = f"{seconds(large, 1) / elapsed:.1f}×", f"{peak_megabytes(large) / memory:.1f}×"
        row(f"{noise:.0%}", seed, f"{elapsed:.2f}", f"{elapsed / peer_seconds:.1f}", f"{memory:.0f}", *growth)


def run():
    first = FIRST_SET_ASIDE if os.environ.get("SYMHYDRO_SET_ASIDE") else 0
    seeds = range(first, first + LAWS)
    print(f"Seeds {seeds[0]} to {seeds[-1]}.\n")
    trials = {noise: [trial(seed, noise) for seed in seeds] for noise in (0, NOISE)}
    print_outcomes(trials)
    print()
    print_nulls(seeds[:NULLS])
    print()
    print_costs(trials)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.drawn", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed, which is included")
    parser.add_argument(
        "--noise", type=float, default=0, help="as a share of each field's standard deviation"
    )
    parser.add_argument("--processes", type=int, help="default: one for each core")
    options = parser.parse_args()
    if options.last >= FIRST_SET_ASIDE and not os.environ.get("SYMHYDRO_SET_ASIDE"):
        parser.error(f"seeds from {FIRST_SET_ASIDE} on are set aside. Set SYMHYDRO_SET_ASIDE to use them.")
    tally = Counter()
    with multiprocessing.Pool(options.processes) as pool:
        for each in pool.imap(partial(trial, noise=options.noise), range(options.first, options.last + 1)):
            row(each.seed, each.outcome, f"{each.seconds:.1f} s", each.law, each.answer)
            tally[each.outcome] += 1
    print("; ".join(f"{outcome}: {tally[outcome]}" for outcome in OUTCOMES))


if __name__ == "__main__":
    main()
