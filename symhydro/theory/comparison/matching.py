"""Two right-hand sides, set side by side term by term."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symhydro.algebra.jets import JetSpace
from symhydro.algebra.simplification import simplified
from symhydro.algebra.terms import term_order, terms_of, varies

_IDENTICAL = 1e-12


@dataclass(frozen=True)
class Pair:
    """``inner`` is the largest relative difference between the numbers inside the two terms."""

    term: sp.Expr
    found: sp.Expr
    expected: sp.Expr
    inner: float = 0.0

    @property
    def deviation(self) -> float | None:
        if self.found == 0 or self.expected == 0:
            return None
        ratio = self.found / self.expected
        if not ratio.is_number and not (ratio := simplified(ratio)).is_number:
            return None
        relative = complex(ratio) - 1
        return abs(relative) if abs(relative.imag) > _IDENTICAL else relative.real

    def within(self, tolerance: float) -> bool:
        return (deviation := self.deviation) is not None and max(abs(deviation), self.inner) <= tolerance

    @property
    def identical(self) -> bool:
        return self.within(_IDENTICAL)


def pair_terms(found: sp.Expr, expected: sp.Expr, space: JetSpace, tolerance: float) -> list[Pair]:
    """Terms pair up if they are the same, or differ only a little in their numbers: t^0.34 and t^(1/3)."""
    ours, theirs = terms_of(found, space), terms_of(expected, space)
    spare = [term for term in ours if term not in theirs]
    pairs = []
    for term, value in theirs.items():
        near = min(spare, key=lambda other: _distance(other, term), default=None)
        if term not in ours and near is not None and (distance := _distance(near, term)) <= tolerance:
            spare.remove(near)
            pairs.append(Pair(term, ours[near], value, distance))
        else:
            pairs.append(Pair(term, ours.get(term, sp.S.Zero), value))
    pairs += [Pair(term, ours[term], sp.S.Zero) for term in spare]
    return sorted(pairs, key=lambda pair: term_order(pair.term))


def inner_numbers(ours: sp.Expr, theirs: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """The constants that stand in the same places in two terms, or None if their shapes differ."""
    if ours == theirs:
        return []
    if not varies(ours) and not varies(theirs):
        return [(ours, theirs)]
    if ours.is_Pow or theirs.is_Pow:
        # Whole powers name different terms; they are no measurements.
        if all(side.as_base_exp()[1].is_Integer for side in (ours, theirs)) and not _same_power(ours, theirs):
            return None
        return _all_inner(ours.as_base_exp(), theirs.as_base_exp())
    for kind in (sp.Add, sp.Mul):
        if isinstance(ours, kind) or isinstance(theirs, kind):
            return _all_inner(_constant_first(ours, kind), _constant_first(theirs, kind))
    if ours.func != theirs.func or isinstance(ours, sp.Derivative) or not ours.args:
        return None
    return _all_inner(ours.args, theirs.args)


def _same_power(ours: sp.Expr, theirs: sp.Expr) -> bool:
    return bool(ours.as_base_exp()[1] == theirs.as_base_exp()[1])


def _constant_first(expr: sp.Expr, kind: Callable[..., sp.Expr]) -> tuple[sp.Expr, ...]:
    parts = expr.args if expr.func is kind else (expr,)
    varying = sorted(filter(varies, parts), key=lambda part: (str(_shape(part)), sp.default_sort_key(part)))
    return kind(*(part for part in parts if not varies(part))), *varying


def _shape(expr: sp.Expr) -> object:
    base = expr.base if expr.is_Pow else expr
    return base if isinstance(base, sp.Derivative | sp.Symbol) else base.func


def _all_inner(
    ours: tuple[sp.Expr, ...], theirs: tuple[sp.Expr, ...]
) -> list[tuple[sp.Expr, sp.Expr]] | None:
    if len(ours) != len(theirs):
        return None
    numbers = []
    for one, other in zip(ours, theirs, strict=True):
        if (inner := inner_numbers(one, other)) is None:
            return None
        numbers += inner
    return numbers


def _distance(ours: sp.Expr, theirs: sp.Expr) -> float:
    numbers = inner_numbers(ours, theirs)
    if numbers is None or not all(a.is_number and b.is_number and b != 0 for a, b in numbers):
        return float("inf")
    # A phase counts in radians, however large it is.
    shifts = [abs(a - b) for a, b in zip(_phases(ours), _phases(theirs), strict=False)]
    return max([0.0, *shifts, *(abs(complex(a / b) - 1) for a, b in numbers)])


def _phases(term: sp.Expr) -> list[float]:
    calls = term.atoms(sp.sin, sp.cos, sp.tan)
    constants = (sp.Add(*(p for p in sp.Add.make_args(own.args[0]) if p.is_number)) for own in calls)
    return sorted(complex(own).real for own in constants)
