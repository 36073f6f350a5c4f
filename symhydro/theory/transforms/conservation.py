"""What an equation conserves."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.fields import COORDINATES, Jet, jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace, with_conjugates, with_moduli
from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.shifts import gathered
from symhydro.algebra.solved_form import eliminate
from symhydro.algebra.terms import coefficients, term_order
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unprimed
from symhydro.printing.latex import to_latex
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing
from symhydro.theory.comparison.series import polynomial_degree
from symhydro.theory.transforms.approximate import Approximate
from symhydro.theory.transforms.currents import split_rate
from symhydro.theory.transforms.relations import monomials, relations_among, variations_by_term


@dataclass(frozen=True, kw_only=True, repr=False)
class ConservationForm(Replaceable):
    """∂ₜ density + ∇·currents = source. It is true if the source is zero.

    Attributes:
        density: The quantity whose change is written out.
        currents: Its current along each space axis.
        source: What could not be written as a divergence.
        decided: False if a source remains, and yet it could not be shown that the density is not conserved.
    """

    density: sp.Expr
    currents: tuple[sp.Expr, ...]
    source: sp.Expr
    decided: bool = True

    def __bool__(self) -> bool:
        return bool(self.source == 0)

    @property
    def current(self) -> sp.Expr:
        """The current along x."""
        return self.currents[0]

    @property
    def equation(self) -> sp.Eq:
        """The whole balance as SymPy, with the source on the right."""
        t, *axes = COORDINATES.values()
        divergence = sum(
            sp.Derivative(j, axis) for j, axis in zip(self.currents, axes, strict=False) if j != 0
        )
        return equation(sp.Derivative(self.density, t) + divergence, self.source)

    def __repr__(self) -> str:
        density = to_text(self.density)
        statement = (
            f"{density} is not conserved, since"
            if self.decided
            else f"It is undecided whether {density} is conserved, though"
        )
        return f"{statement} a source remains: " * (not self) + to_text(self.equation)

    def _repr_latex_(self) -> str:
        return (
            f"{'No conservation form' if self.decided else 'Undecided'}. A source remains: " * (not self)
            + rf"$\displaystyle {to_latex(self.equation)}$"
        )


def conservation_form(
    system: object, density: object = None, *, tolerance: float = 0.01, fields: Iterable[str] | None = None
) -> ConservationForm:
    """Write the change of a density as a divergence, as far as that goes.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        density: An expression in the fields. It defaults to the field of a single equation.
        tolerance: Decimal coefficients cancel if they agree within this share.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A `ConservationForm`, which is true if no source remains.
    """
    known = Approximate(system, tolerance, fields, density)
    space, equations = known.space, known.reading.systems[0]
    if density is None and len(equations) > 1:
        names = listing(jet.field for jet in known.solved)
        raise InputError(f'this is a system in {names}. Name the density, such as density="rho*v".')
    left, right = equations[0].args
    if density is not None:
        quantity = known.reading.scalar(density)
    elif isinstance(left, sp.Derivative) and left.variables == (COORDINATES["t"],):
        quantity = left.expr
    else:
        quantity = jet_expression(next(iter(known.solved)).shifted(0, -1))
    if not space.jets(lowered := with_conjugates(space.lower(quantity), space)):
        raise InputError(
            f"the density {to_text(quantity)} holds no field. They are {listing(known.reading.scope.fields)}."
        )
    given = sp.S.Zero
    if len(equations) == 1 and left == sp.Derivative(quantity, COORDINATES["t"]):
        given = _given_flux(right, space)
        rate = space.normal_form(right) - space.total_derivative(given, 1)
        rest = known.symbolic(with_conjugates(space.expand(rate), space))
    else:
        rest = _rate(lowered, known)
    fluxes, source, decided = split_rate(rest, known)
    if known.implicit:
        if source != 0 and (other := _by_characteristic(lowered, known)) is not None:
            fluxes, source, decided = split_rate(other, known)
        # A source that still holds the rate of an implicit equation proves nothing.
        decided &= source == 0 or not known.has_leading(source)
    fluxes[0] += given
    currents = tuple(_lifted(-_tidy(own, known), space) for own in fluxes)
    return ConservationForm(
        density=quantity, currents=currents, source=_lifted(source, space), decided=decided
    )


def conserved_densities(
    system: object,
    degree: int = 3,
    *,
    derivatives: int = 2,
    tolerance: float = 0.01,
    fields: Iterable[str] | None = None,
) -> list[sp.Expr]:
    """Find the polynomial densities whose integrals are constant.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them. It must be local. Symbols in it count
            as generic.
        degree: The most factors in a term of a density.
        derivatives: The most space derivatives in such a term, in all. On a lattice, also the most steps
            between its sites.
        tolerance: Decimal coefficients cancel if they agree within this share.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A basis of those densities, up to total derivatives. For an implicit equation, such as one with u_xt
        or u_txx, a density whose current is of a much higher order may be missing.

    >>> import symhydro as sh
    >>> [sh.to_text(density) for density in sh.theory.conserved_densities("u_t = -6*u*u_x - u_xxx")]
    ['u', 'u^2', 'u^3 - u_x^2/2']
    """
    check_whole("the degree", degree, 1, 12)
    check_whole("the number of derivatives", derivatives, 0, 8)
    known = Approximate(system, tolerance, fields)
    space = known.space
    if any(rhs.has(WAVENUMBER) for rhs in known.solved.values()):
        raise InputError("conserved densities are found for local equations only, and this one has q.")
    # A density is trivial, and a rate is a divergence, exactly when its variational derivatives vanish.
    candidates = monomials(known, degree, derivatives)
    independent = relations_among([variations_by_term(own, known) for own in candidates], known.total)[0]
    basis = [candidates[index] for index in independent]
    rates = [*_multiples(known, degree - 1, derivatives), *(_rate(own, known) for own in basis)]
    relations = relations_among([variations_by_term(own, known) for own in rates], known.total)[1]
    first, densities = len(rates) - len(basis), []
    for relation in relations:
        if parts := {basis[index - first]: value for index, value in relation.items() if index >= first}:
            lead = parts[min(parts, key=lambda own: term_order(space.lift(own)))]
            density = sp.Add(*(sp.factor(value / lead) * own for own, value in parts.items()))
            densities.append(_lifted(density, space))
    return densities


def _given_flux(right: sp.Expr, space: JetSpace) -> sp.Expr:
    """A term without fields is a source, unless it was written inside Dx(...)."""
    flux = sp.S.Zero
    for term, value in coefficients(right).items():
        if isinstance(term, sp.Derivative) and set(term.variables) == {COORDINATES["x"]}:
            parts = sp.Add.make_args(space.normal_form(value * term.expr))
            fixed = sp.Add(*(own for own in parts if not space.jets(own) and own.has(space.coordinate(1))))
            flux += space.differentiate(fixed, (0, term.derivative_count - 1))
    return flux


def _lifted(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    return unprimed(space.lift(sp.Add(*map(with_moduli, sp.Add.make_args(expr)))))


def _tidy(flux: sp.Expr, known: Approximate) -> sp.Expr:
    if not flux.has(WAVENUMBER):
        return known.numeric(flux)
    return sp.Add(
        *(
            sp.factor_terms(own) * operand
            for operand, own in gathered(known.numeric(flux), known.space).items()
        )
    )


def _rate(density: sp.Expr, known: Approximate) -> sp.Expr:
    return eliminate(known.space.expand(known.space.total_derivative(density, 0)), known.solved, known.space)


def _multiples(known: Approximate, degree: int, derivatives: int) -> list[sp.Expr]:
    """Of the implicit equations. These vanish on every solution, so a rate may be a divergence up to them."""
    space, products = known.space, []
    for jet in known.implicit:
        pure = Jet(jet.field, (jet.orders[0], *[0] * (known.axis_count - 1)))
        rates = [space.symbol(pure.shifted(axis, n)) for axis in range(1, known.axis_count) for n in range(3)]
        # Beside u_xt, the rate u_t has the degree of the whole right side.
        further = 0 if jet == pure else (polynomial_degree(known.solved[jet], space) or 1) - 1
        factors = [sp.S.One, *monomials(known, degree + further, derivatives), *dict.fromkeys(rates)]
        products += [space.expand(factor * (space.symbol(jet) - known.solved[jet])) for factor in factors]
    return products


def _by_characteristic(density: sp.Expr, known: Approximate) -> sp.Expr | None:
    """The rate, with those multiples of the equations added that make it a divergence."""
    space = known.space
    degree = polynomial_degree(space.expand(density), space) or 1
    derivatives = max(2, *(2 * sum(jet.orders[1:]) for jet in space.jets(density).values()), 0)
    rates = [*_multiples(known, degree - 1, derivatives), _rate(density, known)]
    relations = relations_among([variations_by_term(own, known) for own in rates], known.total)[1]
    own = next((own for own in relations if len(rates) - 1 in own), None)
    return own and known.symbolic(
        known.numeric(sp.Add(*(value * rates[index] for index, value in own.items())))
    )
