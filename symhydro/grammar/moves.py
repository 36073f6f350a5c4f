"""The algebra by which terms grow: all products in the order of their length, and the moves from any term."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import (
    AXES,
    COORDINATES,
    Jet,
    Moment,
    as_jet,
    derivative,
    derivative_orders,
    field,
    field_names,
    is_field,
    is_nonlocal,
    jet_expression,
    q,
    rename_fields,
    t,
    time_order,
)
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.momenta import SPACE_ALONE, PhaseSpace
from symhydro.algebra.terms import canonical, degree, gradient_order
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.algebra.variations import variations

# Until a function is known to pay, it has this name.
UNKNOWN = sp.Function("F")
# Products have at most so many further factors and derivatives. Longer terms are reached by moves.
_LONGEST_PRODUCT = 5
# The derivatives in a nonlinear product. With more, it is mostly noise unless a move shows it to matter.
_TOP_NONLINEAR = 4
# The factors of a flux that growth starts from. Hydrodynamics is mostly such terms.
_TOP_FLUX = 4
_DEPENDS = "{}, with a coefficient that depends on {}"

Orders = tuple[int, ...]


class Move(NamedTuple):
    """``how`` tells of the ``term``'s origin, with a gap for each of the expressions that it came ``by``."""

    term: sp.Expr
    how: str
    by: tuple[sp.Expr, ...] = ()

    def __str__(self) -> str:
        return self.how.format(*(to_text(own, digits=3) for own in self.by))


@dataclass(frozen=True)
class Alphabet:
    """What the terms for one left side are made of.

    Attributes:
        known: Inputs and parameters, which may multiply a term.
        divisors: The fields and coordinates that stay clear of zero.
        multipliers: Whether a Fourier multiplier can act.
        phase: Which axes are momenta. ``dimensions`` counts those too, and moments are among the ``fields``.
        weights: The simplest functions of the momenta.
    """

    side: sp.Expr
    fields: tuple[str, ...]
    complex_fields: frozenset[str] = frozenset()
    dimensions: int = 1
    known: tuple[sp.Expr, ...] = ()
    divisors: tuple[sp.Expr, ...] = ()
    multipliers: bool = False
    phase: PhaseSpace = SPACE_ALONE
    weights: tuple[sp.Expr, ...] = ()

    @property
    def top_order(self) -> int:
        """Of derivatives in a term. Windows resolve no more."""
        return 6 if self.dimensions == 1 else 4

    @property
    def rates(self) -> int:
        """Terms have fewer time derivatives than this. Those of a constitutive law have none."""
        return max(time_order(self.side), 1)

    @cached_property
    def coordinates(self) -> list[sp.Symbol]:
        return list(COORDINATES.values())[: self.dimensions + 1]

    @cached_property
    def arguments(self) -> list[sp.Expr]:
        """Of a function. A complex field enters by its modulus."""
        values = [(name, field(name, dimensions=self.dimensions)) for name in self.fields]
        return [sp.Abs(u) ** 2 if name in self.complex_fields else u for name, u in values] + self.coordinates

    @cached_property
    def letters(self) -> list[tuple[int, sp.Expr]]:
        """The fields and their derivatives by rising order, with those in time that the side allows."""
        ranges = [range(self.rates), *[range(self.top_order + 1)] * self.dimensions]
        orders = sorted((own for own in product(*ranges) if sum(own) <= self.top_order), key=sum)
        jets = [
            (sum(own), name, jet_expression(Jet(name, own)))
            for own in orders
            for name in self.fields
            if not (self.is_in_space(name) and any(own[self.phase.dimensions + 1 :]))
        ]
        return [
            (order, own)
            for order, name, jet in jets
            for own in [jet, *[sp.conjugate(jet)] * (name in self.complex_fields)]
        ]

    def is_in_space(self, name: str) -> bool:
        return isinstance(name, Moment) or name in self.phase.in_space

    @cached_property
    def factors(self) -> list[sp.Expr]:
        slopes = (letter for order, letter in self.letters if order < 2)
        return list(dict.fromkeys([*self.arguments, *self.weights, *slopes, *self.known]))


@lru_cache(maxsize=64)
def products(alphabet: Alphabet, most: int) -> tuple[Move, ...]:
    """The shortest, and the side's own curvature. Those of one degree and order come together."""
    terms = [sp.S.One]
    for further in range(_LONGEST_PRODUCT + 1):
        for order in range(min(further + 2, alphabet.top_order) + 1):
            kind = list(_multisets(alphabet.letters, further + 1 - max(order - 2, 0), order))
            kind = [own for own in kind if len(own) == 1 or order <= _TOP_NONLINEAR]
            if further and len(terms) + len(kind) > most:
                return _as_moves(terms, alphabet)
            terms += [sp.Mul(*own) for own in kind]
    return _as_moves(terms, alphabet)


def _as_moves(terms: Sequence[sp.Expr], alphabet: Alphabet) -> tuple[Move, ...]:
    side, axes = alphabet.side, alphabet.coordinates[1:] * alphabet.side.is_Derivative
    steps = [
        (0, *(int(own == axis) for own in alphabet.coordinates[1:])) for axis in alphabet.coordinates[1:]
    ]
    curvatures = [sp.Derivative(side, axis, 2) for axis in axes]
    return (
        *(Move(term, "a product of fields and derivatives") for term in terms),
        *(
            move
            for _, letter in alphabet.letters
            if gradient_order(letter) == 2
            for move in _orbits(letter, alphabet, ())
        ),
        *(
            Move(_divergence(term, orders), "the divergence of {}", (term,))
            for term in terms
            if 1 < degree(term) <= _TOP_FLUX and gradient_order(term) < 2
            for orders in steps
        ),
        *(Move(term, "{}, differentiated", (side,)) for term in curvatures),
    )


def _multisets(letters: Sequence[tuple[int, sp.Expr]], count: int, order: int) -> Iterator[list[sp.Expr]]:
    """Of so many letters, with this order in all."""
    for place, (own, letter) in enumerate(letters):
        if own * count > order:
            return
        if count > 1:
            yield from ([letter, *rest] for rest in _multisets(letters[place:], count - 1, order - own))
        elif own == order:
            yield [letter]


@lru_cache(maxsize=2048)
def moves_from(term: sp.Expr, alphabet: Alphabet) -> tuple[Move, ...]:
    """To terms with no unknown function."""
    if not can_move(term, alphabet):
        return ()
    gathered = list(_gathered(_first(term), alphabet))
    moves = [*_rescaled(term, alphabet), *gathered, *_orbits(term, alphabet, alphabet.fields)]
    moves += [
        Move(own, f"{move.how}, along each axis", move.by)
        for move in gathered
        if (own := isotropic(move.term, alphabet)) != move.term
    ]
    return tuple(move for move in moves if gradient_order(move.term) <= alphabet.top_order)


def simplified(term: sp.Expr, space: JetSpace) -> sp.Expr:
    """Its canonical form, unless that would multiply out a function's argument, as of a Gaussian."""
    return term if any(own.args[0].has(sp.Add) for own in term.atoms(sp.Function)) else canonical(term, space)


def can_move(term: sp.Expr, alphabet: Alphabet) -> bool:
    """A factor in q would act on any further one. Only a linear term may be as high in time as the side."""
    return not is_nonlocal(term) and time_order(term) < alphabet.rates


def _rescaled(term: sp.Expr, alphabet: Alphabet) -> Iterator[Move]:
    """By a factor more or less, outside a flux or inside it."""
    places: list[tuple[sp.Expr, Callable[[sp.Expr], sp.Expr], str]] = [(term, lambda own: own, "{}")]
    if _is_flux(term):
        places.append((term.expr, lambda own: sp.Derivative(own, *term.variable_count), "{}, with its flux"))
    for operand, wrapped, subject in places:
        powers = operand.as_powers_dict() if operand.is_Mul or operand.is_Pow else {}
        present = [
            base ** (1 + (base.func == sp.Abs)) for base, n in powers.items() if n.is_Integer and n > 0
        ]
        # A power that is to be tuned gains nothing by a further factor.
        tuned = {base for base, power in powers.items() if not power.is_number}
        for factor in (own for own in alphabet.factors if own not in tuned):
            yield Move(wrapped(operand * factor), subject + " multiplied by {}", (term, factor))
        for divisor in dict.fromkeys(own for own in (*alphabet.divisors, *present) if own not in tuned):
            yield Move(wrapped(operand / divisor), subject + " divided by {}", (term, divisor))


def _gathered(term: sp.Expr, alphabet: Alphabet) -> Iterator[Move]:
    """Its derivatives, and the divergences and variations whose expansions hold it."""
    axes = range(alphabet.dimensions + 1)
    for axis, count in product(axes[1:], (1, 2)):
        yield Move(
            _divergence(term, tuple(count * (own == axis) for own in axes)), "{}, differentiated", (term,)
        )
    yield from conserving(term, alphabet)
    for orders, flux in _fluxes(term, alphabet):
        for weight in alphabet.divisors if sum(orders) == 1 else ():
            if weight != t:
                weighted = derivative(weight * flux, orders) / weight
                yield Move(weighted, "a divergence that holds {}, with the weight {}", (term, weight))
    for letter, jet in _jets_in(term):
        rest, order = term / letter, max(jet.orders[1:])
        plain = rest.has(field(jet.field, dimensions=alphabet.dimensions)) and not gradient_order(rest)
        if plain and sum(jet.orders) == order > 1 and not (alphabet.complex_fields or rest.has(sp.sign)):
            # δ/δu of g·u_x² is −2g·u_xx − g′u_x². A step has no g′.
            axis, space = jet.orders.index(order), JetSpace()
            density = rest * jet_expression(jet.shifted(axis, 1 - order)) ** 2
            force = space.lift(space.expand(-variations(space.lower(density), space)[jet.field, 0, 0] / 2))
            how = "the variation of {}" + ", differentiated" * (order > 2)
            yield Move(derivative(force, jet.shifted(axis, -2).orders), how, (density,))


def conserving(term: sp.Expr, alphabet: Alphabet) -> list[Move]:
    """The divergences that hold it."""
    fluxes = _fluxes(term, alphabet) if can_move(term, alphabet) and not term.is_Add else ()
    return [Move(_divergence(flux, orders), "a divergence that holds {}", (term,)) for orders, flux in fluxes]


def _fluxes(term: sp.Expr, alphabet: Alphabet) -> Iterator[tuple[Orders, sp.Expr]]:
    """Each derivative in space that can be taken off one factor, and what is left."""
    if _is_flux(term):
        yield derivative_orders(term, alphabet.dimensions + 1), term.expr
    for letter, jet in _jets_in(term):
        for axis in range(1, len(jet.orders)):
            for count in range(1, jet.orders[axis] + 1):
                orders = tuple(count * (own == axis) for own in range(len(jet.orders)))
                yield orders, term / letter * jet_expression(jet.shifted(axis, -count))


def _divergence(flux: sp.Expr, orders: Orders) -> sp.Expr:
    """Dxx(u^3) is written as the diffusion Dx(u^2*u_x), and Dxx(u*u_x) as Dxxx(u^2)."""
    base, power = flux.as_base_exp()
    axis = COORDINATES[AXES[orders.index(max(orders))]]
    if as_jet(base) and power.is_Integer and power > 1 and sum(orders) == 2 == max(orders):
        return sp.Derivative(flux / base * sp.Derivative(base, axis), axis)
    for letter, jet in _jets_in(flux) if sum(orders) == max(orders) > 1 else ():
        base, power = (flux / letter).as_base_exp()
        if sum(jet.orders) == 1 and letter == sp.Derivative(base, axis) and power.is_Integer and power > 0:
            return sp.Derivative(base ** (power + 1), axis, max(orders) + 1)
    return derivative(flux, orders)


def _jets_in(term: sp.Expr) -> Iterator[tuple[sp.Expr, Jet]]:
    """The factors of a product that are a field or its derivative."""
    for base, power in (own.as_base_exp() for own in sp.Mul.make_args(term)):
        if (jet := as_jet(base)) and power.is_Integer and power > 0:
            yield base, jet


def _is_flux(term: sp.Expr) -> bool:
    return isinstance(term, sp.Derivative) and not as_jet(term)


def _first(term: sp.Expr) -> sp.Expr:
    """One member stands for an orbit."""
    return term.as_ordered_terms()[0].as_coeff_Mul()[1] if term.is_Add else term


# Symmetries


def _orbits(term: sp.Expr, alphabet: Alphabet, names: Sequence[str]) -> Iterator[Move]:
    """Under exchanges of the axes, and under an exchange or a quarter turn of two of these fields."""
    if term.is_Add or alphabet.phase.momenta:
        return
    if (whole := isotropic(term, alphabet)) != term:
        yield Move(whole, "{}, along each axis", (term,))
    others = [name for name in names if name not in field_names(alphabet.side)]
    for one, other in combinations(others, 2):
        if (image := rename_fields(term, {one: other, other: one})) != term:
            for sign in (1, -1):
                yield Move(
                    term + sign * image, f"{{}}, with its image as {one} and {other} change places", (term,)
                )


def isotropic(term: sp.Expr, alphabet: Alphabet) -> sp.Expr:
    """The sum of its images under all exchanges of the space axes."""
    if alphabet.dimensions == 1 or alphabet.phase.momenta:
        return term
    return sp.Add(*{_with_axes(term, (0, *own)) for own in permutations(range(1, alphabet.dimensions + 1))})


def _with_axes(expr: sp.Expr, axes: Sequence[int]) -> sp.Expr:
    """Each axis takes the part of the one that stands in its place."""
    if jet := as_jet(expr):
        return jet_expression(jet._replace(orders=tuple(jet.orders[own] for own in axes)))
    if isinstance(expr, sp.Derivative):
        orders = derivative_orders(expr, len(axes))
        return derivative(_with_axes(expr.expr, axes), [orders[own] for own in axes])
    if expr in COORDINATES.values():
        return COORDINATES[AXES[axes.index(AXES.index(expr.name))]]
    return expr.func(*(_with_axes(own, axes) for own in expr.args)) if expr.args else expr


def shared(term: sp.Expr, origin: sp.Expr, alphabet: Alphabet) -> list[Move]:
    """A term of the equation for ``origin``, as it is and with the two sides' fields exchanged."""
    names = [*field_names(origin)[:1], *field_names(alphabet.side)[:1]]
    image = rename_fields(term, dict(zip(names, names[::-1], strict=True)))
    return [
        Move(term, "shared with the equation for {}", (origin,)),
        Move(image, "the image of {} in the equation for {}", (term, origin)),
    ] * can_move(term, alphabet)


# Functions


@lru_cache(maxsize=2048)
def functions_from(term: sp.Expr, alphabet: Alphabet, *, inside: bool) -> tuple[Move, ...]:
    """Its coefficient as a function of a field, a coordinate or q. It may stand ``inside`` a divergence."""
    if not can_move(term, alphabet):
        return ()
    moves = []
    for argument in alphabet.arguments:
        # A closed form may give way to another, and a function of the coordinates may be one of each.
        if not _is_shaped(rest := _without(term, argument)) or argument in alphabet.coordinates:
            moves.append(Move(UNKNOWN(argument) * rest, _DEPENDS, (rest, argument)))
        for orders, flux in _fluxes(_first(term), alphabet) if inside and argument != t else ():
            rest = _without(flux, argument)
            if (sum(orders) == 1 or _is_flux(_first(term))) and rest != 1 and not _is_shaped(rest):
                divergence = derivative(UNKNOWN(argument) * rest, orders)
                whole = isotropic(divergence, alphabet) if term.is_Add else divergence
                if len(unknowns_in(whole)) == 1:
                    moves.append(Move(whole, f"the divergence of {_DEPENDS}", (rest, argument)))
    if alphabet.multipliers and inside and (jet := as_jet(term)) and not jet.orders[0]:
        operand = field(jet.field, dimensions=alphabet.dimensions)
        moves.append(Move(UNKNOWN(q) * operand, _DEPENDS, (operand, q)))
    return tuple(moves)


def _is_shaped(term: sp.Expr) -> bool:
    return any(not (is_field(own) or own.func in (sp.Abs, sp.conjugate)) for own in term.atoms(sp.Function))


def with_its_argument(term: sp.Expr) -> Move | None:
    """F(u)·u is no other function than F(u), but it has other closed forms."""
    (call,) = unknowns_in(term)
    if (argument := call.args[0]) == q:
        return None
    cofactor = term.xreplace({call: argument})
    return Move(term.xreplace({call: call * argument}), _DEPENDS, (cofactor, argument))


def gathered_by_function(terms: Sequence[sp.Expr]) -> Iterator[tuple[sp.Expr, list[sp.Expr]]]:
    """Each field, with the terms that together are one function of it times a common cofactor."""
    for variable in sp.ordered(sp.Tuple(*terms).atoms(AppliedUndef)):
        cofactors = {term: _without(term, variable) for term in terms}
        for cofactor in dict.fromkeys(cofactors.values()):
            yield variable, [term for term, own in cofactors.items() if own == cofactor]


def _without(term: sp.Expr, argument: sp.Expr) -> sp.Expr:
    """Less the factors that are functions of the argument."""
    variable = argument.base if argument.is_Pow else argument

    def is_function(expr: sp.Expr) -> bool:
        other = as_jet(expr) or isinstance(expr, sp.Derivative) or expr in COORDINATES.values()
        return expr == variable or (not other and all(map(is_function, expr.args)))

    return sp.Mul(*(own for own in sp.Mul.make_args(term) if not (own.has(variable) and is_function(own))))
