"""What the numbers of an equation demand of the symbols of a law."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import sqrt
from typing import Any

import sympy as sp

from symhydro.algebra.exponentials import in_range
from symhydro.algebra.fields import is_nonlocal, parameters
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.shifts import in_gradients
from symhydro.algebra.terms import gradient_order, term_order, terms_of, varies
from symhydro.theory.comparison.alignment import Aligned
from symhydro.theory.comparison.matching import inner_numbers
from symhydro.theory.comparison.series import polynomial_degree, taylor

# A found number, and the law's expression for it.
Condition = tuple[sp.Expr, sp.Expr]
Run = Mapping[str, float]
# An equation that does not tell its runs is matched at so many unrelated values from 1 to 2.
_GENERIC_RUNS = 5


def runs_of(found: Any, names: Sequence[str]) -> list[Run]:
    """The values of these parameters in each run of a result: first the middle one, then the outermost."""
    records = found.to_dict().get("data", ()) if names and hasattr(found, "to_dict") else ()
    given = [own.get("parameters", {}) for own in records]
    generic = [
        [1 + (row * sqrt(i + 0.5)) % 1 for i in range(1, len(names) + 1)] for row in range(_GENERIC_RUNS)
    ]
    values = [[own[name] for name in names] for own in given if set(names) <= own.keys()] or generic
    rows = sorted(set(map(tuple, values)))
    ordered = dict.fromkeys([rows[len(rows) // 2], rows[-1], rows[0], *rows])
    return [dict(zip(names, row, strict=True)) for row in ordered]


def in_run(sides: Aligned, run: Run) -> Aligned:
    def put_in(rhs: sp.Expr) -> sp.Expr:
        values = {own: sp.Float(run[own.name]) for own in rhs.free_symbols if own.name in run}
        return sides.space.expand(in_range(lambda expr: expr.xreplace(values), rhs)) if values else rhs

    found, expected = (
        {jet: put_in(rhs) for jet, rhs in own.items()} for own in (sides.found, sides.expected)
    )
    return replace(sides, found=found, expected=expected)


def in_like_terms(sides: Aligned) -> Aligned:
    """Where a law's shifts and multipliers find no partner, both sides are their series in gradients.

    A root such as sqrt(g² − q²) leaves |g| in those, and that symbol is then taken to be positive.
    """
    space, found, expected = sides.space, dict(sides.found), dict(sides.expected)
    for jet in (jet for jet in sides.found if jet in sides.expected):
        ours, theirs = (terms_of(own[jet], space) for own in (found, expected))
        distant = list(filter(is_nonlocal, theirs))
        if not distant or any(_alike(a, b) is not None for a in ours for b in distant):
            continue
        enough = 2 * (len(parameters(space.lift(expected[jet]))) + 1)  # One order is left as a check.
        order = enough if any(map(is_nonlocal, ours)) else max(map(gradient_order, ours), default=0)
        if None not in (series := [in_gradients(own[jet], order, space) for own in (found, expected)]):
            found[jet], expected[jet] = series
    before, after = (sp.Tuple(*own.values()).atoms(sp.Abs) for own in (sides.expected, expected))
    rooted = {s for own in after - before if not varies(space.lift(own)) for s in own.free_symbols}
    rooted -= sp.Tuple(*found.values()).free_symbols
    positive = {symbol: sp.Symbol(symbol.name, positive=True) for symbol in rooted}
    return Aligned(found, {jet: rhs.xreplace(positive) for jet, rhs in expected.items()}, space)


def conditions_of(sides: Aligned, runs: Sequence[Run]) -> list[Condition]:
    """The best determined first: numbers inside terms, and then coefficients from the lowest order up."""
    shared, ranked = [jet for jet in sides.found if jet in sides.expected], []
    for own in (in_run(sides, run) for run in runs):
        for place, jet in enumerate(shared):
            for term, inner, outer in _matches(own.found[jet], own.expected[jet], sides.space):
                ranked += [((0, place, term_order(term)[:3]), condition) for condition in inner]
                ranked.append(((1, place, term_order(term)[:3]), outer))
    return [condition for _, condition in sorted(ranked, key=lambda pair: pair[0])]


def _matches(
    found: sp.Expr, law: sp.Expr, space: JetSpace
) -> Iterator[tuple[sp.Expr, list[Condition], Condition]]:
    """Each term of the law that was found, with the conditions from inside it and from its coefficient."""
    degree = polynomial_degree(found, space)
    if degree is not None and polynomial_degree(law, space) is None:
        law = series if (series := taylor(law, degree, space)) is not None else law
    ours, theirs = terms_of(found, space), terms_of(law, space)
    spare = [term for term in ours if term not in theirs]
    for term, value in theirs.items():
        if term in ours:
            yield term, [], (ours[term], value)
        elif parameters(term):
            alike = {other: own for other in spare if (own := _alike(other, term)) is not None}
            if alike:  # One that has the factor goes before one in which its exponent is 0.
                spare.remove(other := min(alike, key=lambda own: not own.has(*_free_powers(term))))
                yield term, alike[other], (ours[other], value)


def _free_powers(term: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The whole exponent of each base that has a symbol in it: g − 2 for rho^g/rho²."""
    return {
        base: n
        for base, n in term.as_powers_dict().items()
        if varies(base) and not varies(sp.S(n)) and parameters(sp.S(n))
    }


def _alike(ours: sp.Expr, theirs: sp.Expr) -> list[Condition] | None:
    """None if their shapes differ. A condition is a ratio, so it cannot hold the number 0."""
    free, powers = _free_powers(theirs), ours.as_powers_dict()
    exponents = [(sp.S(powers.get(base, 0)), n) for base, n in free.items()]
    rests = (
        sp.Mul(*(f for f in sp.Mul.make_args(own) if f.as_base_exp()[0] not in free))
        for own in (ours, theirs)
    )
    # A base that holds a symbol itself, as in (u + b)^m, is found only by its place.
    for direct, numbers in ((exponents, inner_numbers(*rests)), ([], inner_numbers(ours, theirs))):
        if numbers is not None and not any(varies(number) for number, _ in direct):
            shifted = [(number + 1, law + 1) if number.is_zero else (number, law) for number, law in direct]
            return [*shifted, *(pair for pair in numbers if pair[0] != 0)]
    return None
