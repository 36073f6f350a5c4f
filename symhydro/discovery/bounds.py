"""Limits of coefficients. One that passes its limit is held there, and the rest is searched again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf

import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.terms import canonical
from symhydro.algebra.text import to_text
from symhydro.discovery.finding import Finding
from symhydro.discovery.frontier import Fit, rewritten, with_fixed
from symhydro.discovery.library import Library
from symhydro.grammar.rules import Term
from symhydro.support.arguments import is_real
from symhydro.support.errors import InputError

BoundsLike = Mapping[Term, Sequence[float | None]] | None
Bounds = Mapping[sp.Expr, tuple[float, float]]


def read_bounds(given: BoundsLike, scope: Scope, complex_fields: frozenset[str]) -> Bounds:
    bounds, example = {}, 'Write it like: {"u_xx": (0, None)}'
    if not isinstance(given, Mapping | None):
        raise InputError(f"bounds is {given!r}. {example}")
    for source, pair in (given or {}).items():
        if not (
            isinstance(pair, list | tuple)
            and len(pair) == 2
            and all(own is None or is_real(own) or own in (inf, -inf) for own in pair)
        ):
            raise InputError(f"the bounds of {source} are {pair!r}. {example}")
        low, high = -inf if pair[0] is None else pair[0], inf if pair[1] is None else pair[1]
        if not low < high:
            raise InputError(f"the bounds of {source} run from {low} to {high}. Give the lower one first.")
        space, written = JetSpace(complex_fields), as_expression(source, scope)
        term = canonical(written, space)
        factor = sp.cancel(space.normal_form(written) / space.normal_form(term))
        if factor not in (1, sp.I):
            raise InputError(f"{source} has a number as a factor. Give the bounds of {to_text(term)} itself.")
        bounds[term] = float(low), float(high)
    return bounds


def within(bounds: Bounds, library: Library, search: Callable[[Library], list[Finding]]) -> list[Finding]:
    """A complex coefficient is judged by its larger part."""
    sides = list(library.candidates)
    held: list[dict[sp.Expr, float]] = [{} for _ in sides]
    while True:
        candidates = {}
        for side, fixed in zip(sides, held, strict=True):
            if not (terms := [term for term in library.candidates[side] if term not in fixed]):
                raise InputError(
                    f"every term for {to_text(side)} breaks its bounds. Widen them, or add terms."
                )
            candidates[side - sp.Add(*(value * term for term, value in fixed.items() if value))] = terms
        findings = search(replace(library, candidates=candidates))
        broken = [_broken(own.frontier.chosen, own.frontier.candidates, bounds) for own in findings]
        if not any(broken):
            return (
                [_restored(*own, bounds) for own in zip(findings, sides, held, strict=True)]
                if bounds
                else findings
            )
        for fixed, own in zip(held, broken, strict=True):
            fixed.update(list(own.items())[:1])


def _broken(fit: Fit, candidates: Sequence[sp.Expr], bounds: Bounds) -> dict[sp.Expr, float]:
    """The limits that it passes, by candidate. That may hold a tunable parameter, or a factor i."""
    broken = {}
    for term in candidates if bounds else ():
        limits = bounds.get(term) or bounds.get(term / sp.I)
        if limits and (own := dict(fit.coefficients).get(with_values(term, fit.parameters))) is not None:
            value = max(own.real, own.imag, key=abs)
            if (nearest := min(max(value, limits[0]), limits[1])) != value:
                broken[term] = nearest
    if tuned := [term for term, own in broken.items() if own and with_values(term, fit.parameters) != term]:
        raise InputError(f"{to_text(tuned[0])} is tunable, and can be held only at 0. Bound just its sign.")
    return broken


def _restored(finding: Finding, side: sp.Expr, held: Mapping[sp.Expr, float], bounds: Bounds) -> Finding:
    fixed, frontier = {term: value for term, value in held.items() if value}, finding.frontier

    def whole(fit: Fit) -> Fit | None:
        own = replace(with_fixed(fit, fixed) if fixed else fit, lhs=side, optimal=fit.optimal and not held)
        return None if _broken(fit, frontier.candidates, bounds) else own

    restored = rewritten(frontier, whole, [*frontier.candidates, *held])
    return replace(finding, frontier=replace(restored, lhs=side), held=held)
