"""What an equation conserves."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import sympy as sp

from symhydro.algebra.by_parts import extract_flux
from symhydro.algebra.equations import equation
from symhydro.algebra.fields import COORDINATES, Jet, jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace, with_moduli
from symhydro.algebra.parser import as_expression
from symhydro.algebra.solved_form import eliminate
from symhydro.algebra.terms import term_order, varies
from symhydro.algebra.text import to_text
from symhydro.printing.latex import to_latex
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing
from symhydro.theory.transforms.approximate import Approximate

_MAX_CANDIDATES = 1500


@dataclass(frozen=True, kw_only=True, repr=False)
class ConservationForm:
    """∂ₜ density + ∇·currents = source. It is true if the source is zero.

    Attributes:
        density: The quantity whose change is written out.
        currents: Its current along each space axis.
        source: What could not be written as a divergence.
    """

    density: sp.Expr
    currents: tuple[sp.Expr, ...]
    source: sp.Expr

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
        statement = f"{to_text(self.density)} is not conserved, since a source remains: "
        return statement * (not self) + to_text(self.equation)

    def _repr_latex_(self) -> str:
        return (
            "No conservation form. A source remains: " * (not self)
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
    known = Approximate(system, tolerance, fields)
    space, equations = known.space, known.reading.systems[0]
    if density is None and len(equations) > 1:
        names = listing(jet.field for jet in known.solved)
        raise InputError(f'this is a system in {names}. Name the density, such as density="rho*v".')
    left, right = equations[0].args
    if density is not None:
        quantity = as_expression(density, known.reading.scope)
    elif isinstance(left, sp.Derivative) and left.variables == (COORDINATES["t"],):
        quantity = left.expr
    else:
        quantity = jet_expression(next(iter(known.solved)).shifted(0, -1))
    if len(equations) == 1 and left == sp.Derivative(quantity, COORDINATES["t"]):
        rest = known.symbolic(space.normal_form(right))
    else:
        rest = _rate(space.lower(quantity), known)
    currents = []
    for axis in range(1, known.axis_count):
        flux, rest = extract_flux(
            rest, axis, space, thorough=True, tidy=lambda e: known.symbolic(known.numeric(e))
        )
        currents.append(_lifted(-known.numeric(flux), space))
    source = known.numeric(rest)
    # Functions may cancel only through their identities.
    if source.atoms(sp.Function) and sp.simplify(source) == 0:
        source = sp.S.Zero
    return ConservationForm(density=quantity, currents=tuple(currents), source=_lifted(source, space))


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
        derivatives: The most space derivatives in such a term, in all.
        tolerance: Decimal coefficients cancel if they agree within this share.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A basis of those densities, up to total derivatives.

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
    candidates = _monomials(known, degree, derivatives)
    independent = _eliminate([_variations(monomial, known) for monomial in candidates], known)[0]
    basis = [candidates[index] for index in independent]
    relations = _eliminate([_variations(_rate(monomial, known), known) for monomial in basis], known)[1]
    densities = []
    for relation in relations:
        lead = relation[min(relation, key=lambda index: term_order(space.lift(basis[index])))]
        densities.append(
            _lifted(sp.Add(*(sp.factor(c / lead) * basis[i] for i, c in relation.items())), space)
        )
    return densities


def _lifted(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    return space.lift(sp.Add(*map(with_moduli, sp.Add.make_args(expr))))


def _rate(density: sp.Expr, known: Approximate) -> sp.Expr:
    return eliminate(known.space.expand(known.space.total_derivative(density, 0)), known.solved, known.space)


def _monomials(known: Approximate, degree: int, derivatives: int) -> list[sp.Expr]:
    """Simplest first, so that u_x² stands for its class, and not u·u_xx."""
    variables = []
    for leading in known.solved:
        for orders in product(range(leading.orders[0]), *[range(derivatives + 1)] * (known.axis_count - 1)):
            if sum(orders[1:]) <= derivatives:
                symbol = known.space.symbol(Jet(leading.field, orders))
                variables += [
                    (variable, orders) for variable in dict.fromkeys([symbol, sp.conjugate(symbol)])
                ]
    found = []
    for size in range(1, degree + 1):
        for factors in combinations_with_replacement(variables, size):
            counts = [sum(orders[1:]) for _, orders in factors]
            if sum(counts) <= derivatives:
                found.append(
                    (
                        (size, sum(counts), max(sum(orders) for _, orders in factors)),
                        sp.Mul(*(symbol for symbol, _ in factors)),
                    )
                )
            if len(found) > _MAX_CANDIDATES:
                raise InputError(f"there are over {_MAX_CANDIDATES} candidate densities. Lower the degree.")
    return [monomial for _, monomial in sorted(found, key=lambda pair: pair[0])]


def _variations(expr: sp.Expr, known: Approximate) -> dict[tuple[object, ...], sp.Expr]:
    """The Euler operator Σ (−D)^α ∂/∂u_α for each independent variable, as coefficients by term."""
    space = known.space
    totals: dict[tuple[object, ...], sp.Expr] = {}
    for symbol, jet in space.jets(expr).items():
        for conjugated, variable in enumerate(dict.fromkeys([symbol, sp.conjugate(symbol)])):
            s = sp.Dummy(real=symbol.is_real)
            partial = expr.xreplace({sp.conjugate(variable): sp.conjugate(variable), variable: s}).diff(s)
            term = space.differentiate(partial.xreplace({s: variable}), (0, *jet.orders[1:]))
            key: tuple[object, ...] = jet.field, jet.orders[0], conjugated
            totals[key] = totals.get(key, 0) + (-1) ** sum(jet.orders[1:]) * term
    table: dict[tuple[object, ...], sp.Expr] = {}
    for key, total in totals.items():
        for part in sp.Add.make_args(known.numeric(total)):
            factors = sp.Mul.make_args(part)
            shape = sp.Mul(*(factor for factor in factors if varies(space.lift(factor))))
            table[*key, shape] = table.get((*key, shape), 0) + part / shape
    return {key: value for key, value in table.items() if value != 0}


def _eliminate(vectors: list[dict], known: Approximate) -> tuple[list[int], list[dict[int, sp.Expr]]]:
    """The indices of the independent sparse vectors, and the combination that cancels each other one."""

    def minus(left: dict, factor: sp.Expr, right: dict) -> dict:
        sums = {
            key: known.total([left.get(key, sp.S.Zero), -factor * right.get(key, 0)]) for key in left | right
        }
        reduced = {key: value if value.is_Number else sp.cancel(value) for key, value in sums.items()}
        return {key: value for key, value in reduced.items() if value != 0}

    pivots, independent, relations = [], [], []  # type: ignore[var-annotated]
    for index, vector in enumerate(vectors):
        combination = {index: sp.S.One}
        for key, pivot, history in pivots:
            if key in vector:
                factor = vector[key] / pivot[key]
                vector, combination = minus(vector, factor, pivot), minus(combination, factor, history)
                vector.pop(key, None)
        if vector:
            pivots.append((next(iter(vector)), vector, combination))
            independent.append(index)
        else:
            relations.append(combination)
    return independent, relations
