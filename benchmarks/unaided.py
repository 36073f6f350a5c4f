"""How often the law is found with no option at all."""

import os
import time
import zlib

import numpy as np
import sympy as sp

import symhydro as sh
from benchmarks import equations, measurements
from benchmarks.measure import header, row


def clean(u, random):
    return u


def few_snapshots(u, random):
    """Eleven of them."""
    return measurements.added(u[::10], measurements.normal(u[::10], random), 0.05)


def few_clean_snapshots(u, random):
    return u[::10]


KINDS = {
    "clean": clean,
    "10% white noise": measurements.white,
    "11 snapshots, 5% noise": few_snapshots,
    "11 clean snapshots": few_clean_snapshots,
}
CLEAN = (clean, few_clean_snapshots)


def is_right(found, equation):
    """The same terms in any arrangement, with coefficients within 10% and inner constants within 5%."""
    law = sh.parse(
        f"{equation.lhs} = " + " + ".join(f"({c})*({term})" for term, c in equation.law.items()),
        fields=equation.solution,
    )
    true = [
        n
        for term in equation.law
        for n in sh.parse(term, fields=equation.solution).atoms(sp.Number, sp.NumberSymbol)
    ]
    fit = found.frontiers[0].chosen
    if fit.lhs != law.lhs or found.functions:
        return False
    exact = {
        sp.Float(value): min([*true, sp.S.One], key=lambda own: abs(own - value))
        for value in fit.parameters.values()
    }
    if any(abs(own / value - 1) > 0.05 for value, own in exact.items()):
        return False
    rhs = sp.Add(*(value * term.xreplace(exact) for term, value in fit.coefficients.items()))
    return sh.compare(sp.Eq(fit.lhs, rhs, evaluate=False), law, tolerance=0.1).verdict in (
        "identical",
        "equal",
    )


def judged(equation, kind, seed):
    """Whether the answer is right, and the result."""
    random = np.random.default_rng([seed, zlib.crc32(equation.name.encode())])
    fields = {name: kind(values, random) for name, values in equation.solution.items()}
    t = equation.times[:: 10 if kind in (few_snapshots, few_clean_snapshots) else 1]
    data = sh.Dataset(fields, t=t, x=equations.X, periodic=True)
    found = sh.discover(data, progress=False, time_limit=None)
    return is_right(found, equation), found


def trial(equation, kind, seed):
    """Whether it is right, whether it has a warning, and its seconds."""
    _, started = equation.solution, time.perf_counter()
    right, found = judged(equation, kind, seed)
    return right, bool(found.warnings), time.perf_counter() - started


def run(seed=101):
    header(
        "equations", "data", "runs", "right", "wrong, no warning", "right, with a warning", "median seconds"
    )
    groups = {"used in development": [*equations.OPEN, *equations.BEYOND_OPEN]}
    if os.environ.get("SYMHYDRO_SET_ASIDE"):  # On request, so that nothing is tuned to them by accident.
        groups["set aside"] = [*equations.HELD_OUT, *equations.BEYOND_HELD_OUT]
    for title, group in groups.items():
        for name, kind in KINDS.items():
            right, warned, seconds = np.array([trial(own, kind, seed) for own in group]).T
            shares = right.mean(), ((1 - right) * (1 - warned)).mean(), (right * warned).sum() / right.sum()
            row(title, name, len(group), *(f"{share:.0%}" for share in shares), f"{np.median(seconds):.1f}")
    still = np.tile(equations.TWO, (equations.SNAPSHOTS, 1))
    null = [
        sh.discover(
            sh.Dataset(
                {"u": measurements.white(still, np.random.default_rng(own))},
                t=np.arange(len(still)),
                x=equations.X,
            ),
            progress=False,
        )
        for own in range(seed, seed + 10)
    ]
    count = sum(bool(own.frontier.chosen.size) for own in null)
    print(f"\nNull data: a term was found in {count} of {len(null)} runs.")
