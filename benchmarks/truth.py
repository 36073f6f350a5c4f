"""How often the right equation is found, and how often a wrong one comes without a warning."""

import os
import zlib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

import symhydro as sh
from benchmarks import equations, measurements
from benchmarks.measure import header, row

OTHERS = {
    "real": "1 u u^2 u^3 u_x u_xx u_xxx u_xxxx u*u_x u^2*u_x u*u_xx u_x^2 u*u_xxx u^2*u_xx",
    "complex": "1 u u^2 conj(u) Abs(u)^2*u Abs(u)^4*u u_x u_xx u_xxx u_xxxx u*u_x Abs(u)^2*u_x Abs(u)^2",
    "system": "1 u v u^2 u*v v^2 u^3 u^2*v u_x v_x u_xx v_xx u*u_x u*v_x v*u_x",
}


@dataclass
class Outcome:
    right: bool
    wrong_terms: bool
    warned: bool
    covered: list
    found: object


def is_doubted(found):
    """A note on missing values is no doubt about the answer."""
    return any(" lacks " not in note and "interpolated" not in note for note in found.warnings)


def trial(equation, kind, seed, **options):
    """The true terms among ten others."""
    random = np.random.default_rng([seed, zlib.crc32(f"{equation.name}{kind.__name__}".encode())])
    fields = {name: kind(values, random) for name, values in equation.solution.items()}
    first, shape = next(iter(fields)), next(iter(fields.values())).shape
    t, x = np.linspace(0, equation.duration, shape[0]), equations.X[:: equations.POINTS // shape[1]]
    pool = OTHERS["system" if len(fields) > 1 else "complex" if np.iscomplexobj(fields[first]) else "real"]
    pool = pool.translate(str.maketrans("uv", "".join(fields).ljust(2, "v"))) if len(fields) > 1 else pool
    law = {sh.parse(term, fields=fields): value for term, value in equation.law.items()}
    others = [term for term in pool.split() if sh.parse(term, fields=fields) not in law]
    terms = sorted([*equation.law, *np.random.default_rng(seed).choice(others, 10, replace=False).tolist()])
    found = sh.discover(
        sh.Dataset(fields, t=t, x=x, periodic=True), terms, lhs=equation.lhs, progress=False, **options
    )
    fit = found.frontier.chosen
    same = set(fit.terms) == set(law)
    return Outcome(
        right=same and all(abs(fit.coefficients[term] / value - 1) < 0.1 for term, value in law.items()),
        wrong_terms=not same,
        warned=is_doubted(found),
        covered=[abs(fit.coefficients[t] - value) <= 1.96 * fit.errors[t] for t, value in law.items()]
        if same
        else [],
        found=found,
    )


def figures(outcomes):
    right = [outcome for outcome in outcomes if outcome.right]
    shares = [
        len(right) / len(outcomes),
        np.mean([outcome.wrong_terms and not outcome.warned for outcome in outcomes]),
        np.mean([outcome.warned for outcome in right] or [0]),
        np.mean([covered for outcome in outcomes for covered in outcome.covered] or [0]),
    ]
    return [len(outcomes), *(f"{share:.1%}" for share in shares)]


def invents_a_law(kind, seed):
    """On a profile that never moves. A warning excuses nothing here."""
    u = kind(np.tile(equations.TWO, (equations.SNAPSHOTS, 1)), np.random.default_rng(seed))
    data = sh.Dataset({"u": u}, t=np.linspace(0, 1, len(u)), x=equations.X[:: equations.POINTS // u.shape[1]])
    try:
        return sh.discover(data, OTHERS["real"].split(), progress=False).frontier.verdict != "none"
    except sh.InputError:  # Rounding leaves it constant in time.
        return False


def run(seeds=(101, 102)):
    columns = ("runs", "right", "wrong terms, no warning", "right, with a warning", "95% intervals cover")
    by_kind = defaultdict(list)
    header("equations", "method", *columns)
    groups = {"used in development": equations.OPEN}
    if os.environ.get("SYMHYDRO_SET_ASIDE"):  # On request, so that nothing is tuned to them by accident.
        groups["set aside"] = equations.HELD_OUT
    for title, group in groups.items():
        for method in ("likelihood", "least_squares"):
            outcomes = {
                kind: [trial(equation, kind, seed, method=method) for equation in group for seed in seeds]
                for kind in measurements.KINDS
            }
            row(
                f"{len(group)} {title}", method, *figures([own for kind in outcomes.values() for own in kind])
            )
            for kind, own in outcomes.items() if method == "likelihood" else ():
                by_kind[kind.__name__.replace("_", " ")] += own
    print()
    header("noise, under the likelihood", *columns)
    for name, outcomes in by_kind.items():
        row(name, *figures(outcomes))
    null = [invents_a_law(kind, seed) for kind in measurements.KINDS for seed in seeds]
    print(f"\nNull data: a law was found in {sum(null)} of {len(null)} runs.")
