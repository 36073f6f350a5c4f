"""Evolution equations as one function of arrays. Their numbers are arguments, never source."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from symhydro.algebra.by_parts import divergence_form
from symhydro.algebra.fields import (
    Jet,
    Moment,
    as_jet,
    field,
    field_names,
    jet_expression,
    parameters,
    q,
    space_dimensions,
    time_order,
)
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.jumps import spikes_in
from symhydro.algebra.shifts import as_multipliers
from symhydro.algebra.solved_form import solve_for_leading
from symhydro.algebra.terms import terms_of
from symhydro.algebra.text import to_text
from symhydro.algebra.variation import on_arrays
from symhydro.data.grid import Axis
from symhydro.numerics.integrals import integrated
from symhydro.numerics.kernels import check_functions
from symhydro.numerics.multipliers import keeps_real, split_multiplier
from symhydro.support.errors import InputError, listing


@dataclass(frozen=True)
class Term:
    """multiplier(q)·operand, in the equation for ``leading``. ``jet`` is set if the operand is just one."""

    leading: Jet
    multiplier: sp.Expr
    operand: sp.Expr
    jet: Jet | None

    @property
    def implicit(self) -> bool:
        """As u_txx is, beside u_t."""
        return self.jet is not None and (self.jet.field, self.jet.orders[0]) == (
            self.leading.field,
            self.leading.orders[0],
        )


class OnGrid:
    """Lowered expressions as one function of arrays. The jets of the ``evolving`` fields are its ``own``.

    It is ``timed`` if t itself stands in it.
    """

    def __init__(
        self, expressions: Sequence[sp.Expr], space: JetSpace, axis_count: int, evolving: Collection[str]
    ) -> None:
        check_functions(*expressions)
        jets, coordinates = space.jets(*expressions), list(map(space.coordinate, range(axis_count)))
        symbols = sorted(sp.Tuple(*expressions).free_symbols - {*jets, *coordinates}, key=str)
        self.jets, self._names = list(jets.values()), [symbol.name for symbol in symbols]
        self.own = [jet for jet in self.jets if jet.field in evolving]
        self._function = _lambdified((*jets, *coordinates, *symbols), tuple(expressions))
        self.timed = any(own.has(coordinates[0]) for own in expressions)
        self._count = len(expressions)
        self._complex_fields = {jet.field for symbol, jet in jets.items() if not symbol.is_real}
        self.is_complex = bool(space.complex_fields) or any(own.has(sp.I) for own in expressions)

    def evaluator(
        self,
        grids: Sequence[np.ndarray],
        settings: Mapping[str, float],
        given: Callable[[Jet, float], np.ndarray],
    ) -> Callable[[float, Iterable[tuple[Jet, np.ndarray]]], np.ndarray]:
        """From a time and the jets that are not ``given`` to the outputs, in a buffer that is reused."""
        points = [grid.ravel() for grid in np.meshgrid(*grids, indexing="ij")]
        out = np.empty((self._count, len(points[0])), complex if self.is_complex else float)
        numbers = np.array([settings[name] for name in self._names], float)

        def evaluate(time: float, own: Iterable[tuple[Jet, np.ndarray]]) -> np.ndarray:
            jets = dict(own)
            values = ((jet, jets[jet] if jet in jets else given(jet, time)) for jet in self.jets)
            inputs = [(v if jet.field in self._complex_fields else v.real).ravel() for jet, v in values]
            for row, result in enumerate(self._function(*inputs, np.float64(time), *points, *numbers)):
                out[row] = result
            return out

        return evaluate


class System:
    """The state holds each field and its time derivatives below the leading one.

    ``rates`` has one output for each equation and Fourier multiplier. Coefficients come in the order of
    ``terms``. The parameters in ``free`` get their values with each run.

    The product rule fails on a flux that jumps. Each such is an output of ``fluxes``, which the grid
    differentiates as it would a field: that gives the ``spikes``, which are inputs of ``rates``. An
    integral is one of them too. Its integrand is the flux, and the grid integrates it first.
    """

    def __init__(
        self,
        terms: Mapping[Jet, Sequence[sp.Expr]],
        complex_fields: frozenset[str],
        free: Collection[str] = (),
    ) -> None:
        self.leading, self.complex_fields = list(terms), complex_fields
        self.state = [jet.shifted(0, n - jet.orders[0]) for jet in terms for n in range(jet.orders[0])]
        self.terms = [_term(jet, term, free) for jet, own in terms.items() for term in own]
        fluxes, operands = _fluxes_apart([term.operand for term in self.terms], complex_fields)
        space = JetSpace([*complex_fields, *(jet.field for jet in fluxes if complex_fields)])
        fluxes |= _integrands(operands, fluxes.values(), space)
        self.spikes = list(fluxes)
        self._inner: dict[str, float] = {}
        sums: dict[tuple[Jet, sp.Expr], sp.Expr] = {(jet, sp.S.One): sp.S.Zero for jet in terms}
        for index, (term, operand) in enumerate(zip(self.terms, operands, strict=True)):
            if not term.implicit:
                real, imaginary = (sp.Symbol(f"<{part}{index}>", real=True) for part in "ri")
                value = real + sp.I * imaginary if term.leading.field in complex_fields else real
                key = term.leading, term.multiplier
                sums[key] = sums.get(key, 0) + value * self._with_parameters(space.lower(operand))
        self.outputs = list(sums)
        orders, axis_count = {jet.field: jet.orders[0] for jet in terms}, len(self.state[0].orders)
        self.rates = OnGrid(list(sums.values()), space, axis_count, orders)
        lowered = [self._with_parameters(space.lower(flux)) for flux in fluxes.values()]
        self.fluxes = OnGrid(lowered, space, axis_count, orders)
        jets = [jet for jet in (*self.rates.jets, *self.fluxes.jets) if jet not in fluxes]
        self.shifted = {jet.field for jet in jets if jet.shift}
        self.local = not self.shifted and all(multiplier == 1 for _, multiplier in self.outputs)
        self.external = sorted({jet.field for jet in jets} - set(orders))
        for jet in jets:
            if jet.orders[0] >= orders.get(jet.field, 1) and jet.field in orders:
                raise InputError(
                    f"{jet.name} stands on a right-hand side, and not as a plain term of its own equation.\n"
                    "Solve the equations for their highest time derivatives first."
                )

    def _with_parameters(self, expr: sp.Expr) -> sp.Expr:
        symbols = {}
        for number in (node for node in sp.preorder_traversal(expr) if node.is_Float and node not in symbols):
            symbols[number] = sp.Symbol(name := f"<f{len(self._inner)}>", real=True)
            self._inner[name] = float(number)
        return expr.xreplace(symbols)

    def settings(self, coefficients: np.ndarray, parameters: Mapping[str, float]) -> dict[str, float]:
        parts = {"r": coefficients.real, "i": coefficients.imag}
        values = {f"<{key}{index}>": value for key, part in parts.items() for index, value in enumerate(part)}
        return {**parameters, **values, **self._inner}

    def order(self, name: str, axis: int, *, own_equation: bool = False) -> int:
        """Of the highest derivative of a field along an axis."""
        space = JetSpace(self.complex_fields)
        terms = (term for term in self.terms if term.leading.field == name or not own_equation)
        jets = space.jets(*(space.lower(term.operand) for term in terms)).values()
        return max((jet.orders[axis] for jet in jets if jet.field == name), default=0)

    def integrated(self, fluxes: np.ndarray, space: Sequence[Axis], beyond: Sequence[int] = ()) -> np.ndarray:
        """The outputs of ``fluxes``, with each integrand replaced by its integral, in place.

        Their grid may reach so many points ``beyond`` each end.
        """
        beyond = beyond or [0] * len(space)
        grid = fluxes.reshape(len(fluxes), *(len(a) + 2 * n for a, n in zip(space, beyond, strict=True)))
        for jet, values in zip(self.spikes, grid, strict=True):
            if isinstance(name := jet.field, Moment):
                ends = (n * (axis.name in name.axes) for axis, n in zip(space, beyond, strict=True))
                values[:] = integrated(values[tuple(slice(n, -n or None) for n in ends)], name, space)
        return fluxes

    def place(self, jet: Jet) -> int:
        """The row of the state that a jet is a space derivative of."""
        return self.state.index(Jet(jet.field, (jet.orders[0], *[0] * (len(jet.orders) - 1))))

    def last_place(self, leading: Jet) -> int:
        """The row of the state whose rate the equation gives."""
        return self.place(leading.shifted(0, -1))

    @property
    def chained(self) -> list[int]:
        """The rows whose rate is simply the next row."""
        return sorted(set(range(len(self.state))) - set(map(self.last_place, self.leading)))


def joins_sites(term: sp.Expr) -> bool:
    """As u*u(x + 1) does. Its shifts are no multiplier on the whole, so each field is shifted on its own."""
    try:
        as_multipliers(term)
    except InputError:
        return True
    return False


def _term(leading: Jet, term: sp.Expr, free: Collection[str]) -> Term:
    if stray := [symbol for symbol in parameters(term) if symbol.name not in free]:
        raise InputError(
            f"the term {to_text(term)} has no value for {listing(stray)}. Substitute numbers first."
        )
    term = term if joins_sites(term) else as_multipliers(term)
    multiplier, operand = split_multiplier(term) if term.has(q) else (sp.S.One, term)
    return Term(leading, multiplier, operand, as_jet(operand))


@lru_cache(maxsize=64)
def _lambdified(
    arguments: tuple[sp.Symbol, ...], outputs: tuple[sp.Expr, ...]
) -> Callable[..., list[np.ndarray]]:
    """On a grid, NumPy is as fast as a kernel, and needs no compiling."""
    return on_arrays(arguments, outputs)


def _fluxes_apart(
    operands: Sequence[sp.Expr], complex_fields: frozenset[str]
) -> tuple[dict[Jet, sp.Expr], list[sp.Expr]]:
    """Each flux under a jet of a field that stands for it, and the operands in those jets.

    By parts, Dx(sign(u)*u_x) is Dxx(|u|), which a grid takes far better.
    """
    space, fluxes, sums = JetSpace(complex_fields), dict[Jet, sp.Expr](), {}
    for node in spikes_in(sp.Tuple(*operands), complex_fields):
        if time_order(node) or spikes_in(node.expr, complex_fields):
            raise InputError(
                f"{to_text(node)} jumps in time, or holds the spike of another jump.\n"
                "Smooth the step, as with tanh in the place of sign."
            )
        pieces = divergence_form(node, space, space_dimensions(*operands) + 1)
        own = {
            Jet(f"<flux{len(fluxes) + i}>", orders): space.lift(pieces[orders])
            for i, orders in enumerate(pieces)
        }
        fluxes, sums[node] = fluxes | own, sp.Add(*map(jet_expression, own))
    return fluxes, [operand.xreplace(sums) for operand in operands]


def _integrands(
    operands: Sequence[sp.Expr], fluxes: Iterable[sp.Expr], space: JetSpace
) -> dict[Jet, sp.Expr]:
    jets = space.jets(*(space.lower(own) for own in operands if own.has(sp.Integral))).values()
    found = {jet: jet.field.integral.function for jet in jets if isinstance(jet.field, Moment)}
    if any(own.has(sp.Integral) for own in (*fluxes, *found.values())):
        raise InputError(
            "an Integral stands inside another, or in a flux that jumps, and cannot be solved there.\n"
            "Take it outside, or smooth the jump."
        )
    return found


def _whole_multipliers(terms: Mapping[sp.Expr, sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """Their parts joined again: (1 − cos q)/q² has a limit and iq|q| is real, which no part of them shows."""
    joined, sums = {}, dict[tuple[sp.Expr, sp.Expr], sp.Expr]()
    for term, value in terms.items():
        if term.has(q):
            (multiplier, operand), (number, rest) = (
                split_multiplier(term),
                value.as_independent(*value.free_symbols, as_Add=False),
            )
            sums[operand, rest] = sums.get((operand, rest), 0) + number * multiplier
        else:
            joined[term] = value
    for (operand, rest), multiplier in sums.items():
        joined[multiplier * operand] = joined.get(multiplier * operand, 0) + rest
    return joined


def evolution_terms(
    equations: Sequence[sp.Eq], complex_fields: Collection[str]
) -> tuple[dict[Jet, dict[sp.Expr, sp.Expr]], frozenset[str]]:
    """The coefficients of each leading derivative's terms, and the complex fields."""
    space, complex_fields = JetSpace(complex_fields), set(complex_fields)
    # A spike goes through the algebra as a field of its own, so that it stays whole.
    spikes = [node for node in spikes_in(sp.Tuple(*equations), space.complex_fields) if not time_order(node)]
    hidden = {
        node: field(f"<spike{i}>", dimensions=space_dimensions(*equations)) for i, node in enumerate(spikes)
    }
    solved = solve_for_leading([equation.xreplace(hidden) for equation in equations], space)
    shown = {name: node for node, name in hidden.items()}
    terms = {
        jet: _whole_multipliers({term.xreplace(shown): value for term, value in terms_of(rhs, space).items()})
        for jet, rhs in solved.items()
    }
    # Complex numbers anywhere in an equation make its field complex, and so those that it drives.
    for jet, own in [*terms.items()] * len(terms):
        multipliers = (split_multiplier(term)[0] for term in own if term.has(q))
        if (
            any(value.has(sp.I) for value in own.values())
            or complex_fields & set(field_names(*own))
            or not all(keeps_real(multiplier, len(jet.orders) - 1) for multiplier in multipliers)
        ):
            complex_fields.add(jet.field)
    return terms, frozenset(complex_fields)
