"""From the equations of motion to a closed law. Each closure either holds, or names what it leaves open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.fields import jet_expression
from symhydro.algebra.jets import JetSpace, with_moduli
from symhydro.algebra.shifts import in_gradients
from symhydro.algebra.solved_form import Solved, Undecidable
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unprimed
from symhydro.algebra.zero import vanishes
from symhydro.microscopic.dephasing import classical_limit
from symhydro.microscopic.distances import summed_over_distances
from symhydro.microscopic.generator import FAR, Generator
from symhydro.microscopic.hierarchy import Hierarchy
from symhydro.microscopic.operators import Factor, Monomial, Operator
from symhydro.microscopic.product_states import OpenHierarchyError, ProductState
from symhydro.microscopic.spelling import Spelling
from symhydro.support.errors import listing, unknown
from symhydro.support.language import option
from symhydro.theory.derived_law import DerivedLaw

# Where a law has no closed form, and no order was asked for.
USUAL_ORDER = 4


@dataclass(frozen=True, kw_only=True, repr=False)
class Derivation(DerivedLaw):
    """The law of a lattice model. It works wherever an equation does. The lattice spacing is 1.

    Attributes:
        equations: One for each field, which is named after its operator.
        closure: ``exact``, ``strong_dephasing``, ``local_equilibrium`` or ``mean_field``.
        exact: Whether the closure is. An expansion in gradients still leaves out the higher orders.
        order: The most space derivatives in a term, or None if the law is not expanded.
        steps: How it was derived, and what it assumes.
    """

    closure: str
    exact: bool
    order: int | None

    def _facts(self) -> dict[str, Any]:
        return {"closure": self.closure, "exact": self.exact, "order": self.order}


@dataclass(frozen=True)
class _Closed:
    """``order`` is set if the law is a series already."""

    state: ProductState
    solved: Solved
    steps: Sequence[str]
    order: int | None = None


def derived(generator: Generator, spelling: Spelling, closure: str, order: int | None) -> Derivation:
    """With ``"auto"``, the first closure that holds. A mean field must be asked for."""
    if closure not in ("auto", *_CLOSURES):
        raise unknown("closure", closure, ["auto", *_CLOSURES])
    state, failures = ProductState(generator, spelling, coherent=False), list[Undecidable]()
    for name in list(_CLOSURES)[:-1] if closure == "auto" else [closure]:
        try:
            closed = _CLOSURES[name](state, order)
        except Undecidable as error:
            failures.append(error)
            continue
        exact = name == "exact" or (name != "strong_dephasing" and not closed.state.correlators())
        return _expanded(closed, name, exact, order)
    raise _refusal(failures, closure, spelling)


def _refusal(failures: Sequence[Undecidable], closure: str, spelling: Spelling) -> Undecidable:
    if other := next((own for own in failures if not isinstance(own, OpenHierarchyError)), None):
        return other
    first = failures[0]
    assert isinstance(first, OpenHierarchyError)
    remedy = (
        "Simulate it, and discover its law."
        if closure == "mean_field"
        else (
            f"Ask for {option('closure', 'mean_field')} if its sites are nearly independent, or simulate it."
        )
    )
    start = "no closure holds for" if closure == "auto" else f"the closure {closure!r} does not hold for"
    return Undecidable(
        f"{start} this model: the correlator <{_text(first.monomial, spelling)}> is left open.\n{remedy}"
    )


def _text(operator: Operator | Monomial, spelling: Spelling) -> str:
    if not isinstance(operator, Operator):
        plain = replace(spelling, stems={"Sp"})
        return to_text(plain.written(Operator.of(*operator))).removeprefix("-").replace(str(FAR), "r")
    return to_text(spelling.written(operator)).replace(str(FAR), "r").replace("<r>", "r")


def _motion(state: ProductState) -> list[str]:
    return [f"d{name}/dt = {_text(rate, state.spelling)}" for name, rate in state.rates.items()]


def _exact(state: ProductState, order: int | None) -> _Closed:
    coherent = replace(state, coherent=True)
    # A condensate's amplitude closes where its density needs a hierarchy. Dephasing would only damp it.
    dephased = any(own.operator.is_diagonal for own in state.generator.jumps)
    for own in [state, *[coherent] * (not dephased)]:
        if not own.correlators():
            return _Closed(own, own.equations(), [*_motion(own), "The right sides hold only the fields."])
    if not state.generator.is_uniform or state.generator.is_long_range:
        raise OpenHierarchyError(state.correlators()[0])
    hierarchy = Hierarchy(state, (order or USUAL_ORDER) - 1)
    steps = [
        *_motion(state),
        f"The hierarchy is linear in {listing(_text(own, state.spelling) for own in hierarchy.fast[:3])}, "
        "and so on.",
    ]
    if (solved := hierarchy.in_closed_form()) and next(iter(solved)).orders[0] > 1:
        step = (
            "They form a uniform chain that is not fast. The law holds from a product of densities at t = 0."
        )
        return _Closed(state, solved, [*steps, step])
    steps.append("They decay faster than the densities, and follow them once that transient is over.")
    if solved and order is None:
        return _Closed(
            state, solved, [*steps, "They form a uniform chain, whose resolvent gives the rate of each wave."]
        )
    order = USUAL_ORDER if order is None else order
    return _Closed(state, hierarchy.in_gradients(order), steps, order)


def _strong_dephasing(state: ProductState, order: int | None) -> _Closed:
    if state.generator.hamiltonian.is_diagonal:
        raise OpenHierarchyError(next(iter(state.correlators()), ()))
    classical = replace(state, generator=classical_limit(state.generator))
    closed = _local_equilibrium(classical, order)
    step = "Dephasing is taken to be far faster than H. To second order, each of its moves is then a jump:"
    return replace(closed, steps=[*_motion(state), step, *closed.steps])


def _local_equilibrium(state: ProductState, order: int | None) -> _Closed:
    solved = state.equations()
    if not state.correlators():
        return _Closed(state, solved, [*_motion(state), "The right sides hold only the fields."])
    for pair in _pairs(state.generator):
        if not _stays_a_product(state, pair):
            raise OpenHierarchyError(pair)
    steps = [
        "Uniform product states make no correlation between two sites, so the state is taken to be one near "
        "each site.",
        "Correlations that a gradient makes are left out. They may change the diffusion.",
    ]
    return _Closed(state, solved, [*_motion(state), *steps])


def _pairs(generator: Generator) -> list[Monomial]:
    """Of levels that one jump can touch."""
    slots = (product(sorted(own.operator.sites), generator.modes) for own in generator.jumps)
    pairs = (
        Operator.of(Factor(*a, 0, 1), Factor(*b, 0, 1)) for own in slots for a, b in combinations(own, 2)
    )
    return list(dict.fromkeys(monomial for own in pairs for monomial, _ in own.anchored()))


def _stays_a_product(state: ProductState, pair: Monomial) -> bool:
    a, b, rate = Operator.of(pair[0]), Operator.of(pair[1]), state.generator.rate_of
    growth = (
        state.mean(rate(a * b)) - state.mean(rate(a)) * state.mean(b) - state.mean(a) * state.mean(rate(b))
    )
    uniform = {s: state.space.symbol(jet._replace(shift=())) for s, jet in state.space.jets(growth).items()}
    return vanishes(sp.expand(growth.xreplace(uniform)))


def _mean_field(state: ProductState, order: int | None) -> _Closed:
    state = mean_field_of(state.generator, state.spelling)
    step = "Each site is taken to be in a coherent state. That is exact for large spins and many bosons."
    step = step if state.coherent else "The sites are taken to be independent."
    return _Closed(state, state.equations(), [*_motion(state), step])


def mean_field_of(generator: Generator, spelling: Spelling) -> ProductState:
    return ProductState(
        generator, spelling, coherent=not generator.is_classical or not generator.jumps, independent=True
    )


_CLOSURES: dict[str, Callable[[ProductState, int | None], _Closed]] = {
    "exact": _exact,
    "strong_dephasing": _strong_dephasing,
    "local_equilibrium": _local_equilibrium,
    "mean_field": _mean_field,
}


def _expanded(closed: _Closed, closure: str, exact: bool, order: int | None) -> Derivation:
    space, solved, steps = closed.state.space, closed.solved, list(closed.steps)
    if closed.state.generator.is_long_range:
        order = USUAL_ORDER if order is None else order
        solved = {jet: summed_over_distances(rhs, order, space) for jet, rhs in solved.items()}
        steps.append("The sum over all distances is a Fourier multiplier.")
    if order is not None and closed.order is None:
        steps += _on_varying_couplings(solved, space)
        # A power of |q| whose exponent has no value stays as it is.
        solved = {
            jet: sp.Add(*(_series(own, order, space) for own in sp.Add.make_args(rhs)))
            for jet, rhs in solved.items()
        }
    if (order := closed.order if order is None else order) is not None:
        steps.append(f"It is expanded to {order} derivatives.")
    sides = {jet: sp.Add(*map(with_moduli, sp.Add.make_args(rhs))) for jet, rhs in solved.items()}
    equations = [equation(jet_expression(jet), unprimed(space.lift(rhs))) for jet, rhs in sides.items()]
    return Derivation(equations=equations, closure=closure, exact=exact, order=order, steps=tuple(steps))


def _on_varying_couplings(solved: Solved, space: JetSpace) -> list[str]:
    """A series in gradients needs them to vary slowly."""
    whole, axes = sp.Tuple(*solved.values()), [space.coordinate(own) for own in (1, 2)]
    for wave in sorted(whole.atoms(sp.sin, sp.cos), key=str):
        if any((slope := wave.args[0].diff(own)).is_number and abs(slope) > 1 for own in axes):
            raise Undecidable(
                f"{to_text(space.lift(wave))} changes from site to site, so the law has no series in "
                "gradients.\n"
                f"Leave out {option('order')}, or write a larger cell with a flavour for each of its sites."
            )
    return ["The couplings are taken to vary slowly."] * whole.has(*axes)


def _series(product: sp.Expr, order: int, space: JetSpace) -> sp.Expr:
    return product if (series := in_gradients(product, order, space)) is None else series
