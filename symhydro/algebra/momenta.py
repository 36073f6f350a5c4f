"""Momenta, as users write them and as the numerics holds them.

A user's distribution is f(t, x, k). Unfolded, each momentum takes the place of the next axis of space, and
every field has all the axes: f(t, x, y) and n(t, x, y). An integral over a whole axis then has its limits.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import (
    AXES,
    COORDINATES,
    as_jet,
    derivative,
    field_names,
    is_field,
    is_moment,
    jet_expression,
    moment,
)
from symhydro.algebra.vectors import components, is_operator
from symhydro.support.errors import InputError


@dataclass(frozen=True)
class PhaseSpace:
    """``dimensions`` counts the axes of space. The fields ``in_space`` depend on no momentum."""

    dimensions: int = 1
    momenta: tuple[str, ...] = ()
    in_space: frozenset[str] = frozenset()

    @cached_property
    def places(self) -> tuple[sp.Symbol, ...]:
        """The coordinates that stand for the momenta."""
        return tuple(COORDINATES[axis] for axis in AXES[self.dimensions + 1 :][: len(self.momenta)])

    @cached_property
    def _names(self) -> dict[sp.Symbol, sp.Symbol]:
        return dict(zip(self.places, map(sp.Symbol, self.momenta), strict=True))

    def unfolded(self, expr: sp.Expr) -> sp.Expr:
        """Its operators, such as lap, are written out first, since they leave the momenta out."""
        if self.momenta:
            expr = self.without_momenta(expr)
            if any(map(is_operator, expr.atoms(AppliedUndef))) and len(components(expr)) == 1:
                (expr,) = components(expr)
            elif len(components(expr)) > 1:
                raise InputError("beside a momentum, each term must be a scalar. Write out the components")
            whole = {own: own.func(*own.args, *self.places) for own in _fields(expr)}
            expr = expr.xreplace(whole | {name: place for place, name in self._names.items()})
        return self.tidied(expr.replace(_is_unlimited, _as_moments) if expr.has(sp.Integral) else expr)

    def tidied(self, expr: sp.Expr) -> sp.Expr:
        """A field of space alone goes outside a derivative along a momentum: Dk(E*f) is E*f_k."""

        def outside(node: sp.Derivative) -> sp.Expr:
            along = [own for own in node.variables if own in self.places]
            varying, constant = sp.sift(sp.Mul.make_args(node.expr), self.varies_with_momenta, binary=True)
            if not along or not self.in_space.intersection(field_names(*constant)):
                return node
            inner = sp.Mul(*constant) * sp.Derivative(sp.Mul(*varying), *along) if varying else sp.S.Zero
            others = [own for own in node.variables if own not in along]
            return sp.Derivative(inner, *others) if others and varying else inner

        return expr.replace(lambda node: node.is_Derivative, outside) if self.in_space else expr

    def folded(self, expr: sp.Expr) -> sp.Expr:
        if not self.momenta:
            return expr
        lower = {own: self._in_space(own) for own in _fields(expr) if own.name in self.in_space}
        expr = without_limits(expr, self.places)
        return expr.xreplace(lower | self._names)

    def without_momenta(self, expr: sp.Expr) -> sp.Expr:
        """From either form to that of text, where fields have the arguments of space."""
        expr = without_limits(expr, COORDINATES.values())
        if not self.momenta:
            return expr
        return expr.xreplace({own: self._in_space(own) for own in _fields(expr)} | self._names)

    def _in_space(self, call: sp.Expr) -> sp.Expr:
        beyond = (*map(str, self.places), *self.momenta)
        return call.func(*(own for own in call.args if str(own) not in beyond))

    def varies_with_momenta(self, expr: sp.Expr) -> bool:
        """Of an unfolded expression."""
        if jet := as_jet(expr):
            inside = expr.expr if expr.is_Derivative else expr
            if is_moment(inside):
                return not set(self.places) <= set(inside.variables)
            return bool(self.momenta) and jet.field not in self.in_space
        return expr in self.places or any(map(self.varies_with_momenta, expr.args))

    def worded(self, text: str) -> str:
        """A message on unfolded terms, in the user's names. No field or constant is called y or z."""
        names = dict(zip(map(str, self.places), self.momenta, strict=True))
        if not names:
            return text
        axes = r"(?<![\w'\"])[xyz](?![\w'\"])|(?<=\w_)[txyz]+\b|(?<=\bD)[txyz]+(?=\()"
        return re.sub(axes, lambda own: "".join(names.get(letter, letter) for letter in own[0]), text)

    @contextmanager
    def wording(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.momenta:
                raise
            raise InputError(self.worded(error.wording)) from None


SPACE_ALONE = PhaseSpace()


def phase_space_of(*exprs: sp.Basic) -> PhaseSpace:
    """By the arguments of their fields: those that follow time and space are momenta."""
    calls = [own for expr in exprs for own in _fields(expr)]
    beyond = {own: [str(a) for a in own.args[2:] if a.is_Symbol and a.name not in AXES] for own in calls}
    widest = max(calls, key=lambda own: len(beyond[own]), default=None)
    if widest is None or not beyond[widest]:
        return SPACE_ALONE
    lower = frozenset(own.name for own in calls if not beyond[own])
    return PhaseSpace(len(widest.args) - 1 - len(beyond[widest]), tuple(beyond[widest]), lower)


def without_limits(expr: sp.Expr, among: Iterable[sp.Symbol]) -> sp.Expr:
    """Those of the integrals over these whole axes."""
    if not expr.has(sp.Integral):
        return expr
    axes = set(among)
    return expr.replace(
        is_moment,
        lambda own: sp.Integral(own.function, *(each[0] if each[0] in axes else each for each in own.limits)),
    )


def _fields(expr: sp.Basic) -> list[sp.Expr]:
    return list(filter(is_field, expr.atoms(AppliedUndef)))


def _is_unlimited(node: sp.Basic) -> bool:
    return isinstance(node, sp.Integral) and all(
        own[0] in COORDINATES.values() and not own[1:] for own in node.limits
    )


def _as_moments(integral: sp.Integral) -> sp.Expr:
    """A sum of them. What does not vary along the axes stands outside, as do derivatives along others."""
    axes, total = sorted(set(integral.variables), key=str), sp.S.Zero
    for product in sp.Add.make_args(sp.expand_mul(sp.expand_multinomial(integral.function, False), False)):
        outside, inside = product.as_independent(*axes, as_Add=False)
        finished = [f for f in sp.Mul.make_args(inside) if _is_done(f, axes)]
        outside, inside = sp.Mul(outside, *finished), inside / sp.Mul(*finished)
        if not field_names(inside):
            raise InputError("each part of an integral must hold a field. Write the others as numbers")
        weight, operand = inside.as_independent(AppliedUndef, as_Add=False)
        if (jet := as_jet(operand)) and weight.free_symbols <= set(axes):
            inner = tuple(n * (COORDINATES[axis] in axes) for axis, n in zip(AXES, jet.orders, strict=False))
            whole = moment(weight * jet_expression(jet._replace(orders=inner)), axes)
            total += outside * derivative(whole, [n - own for n, own in zip(jet.orders, inner, strict=True)])
        else:
            total += outside * moment(inside, axes)
    return total


def _is_done(factor: sp.Expr, axes: Iterable[sp.Symbol]) -> bool:
    """Whether it varies along these axes only inside integrals over them."""
    over = {own: sp.Dummy() for own in factor.atoms(sp.Integral) if set(axes) <= set(own.variables)}
    return not factor.xreplace(over).has(*axes)
