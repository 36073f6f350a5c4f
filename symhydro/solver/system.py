"""Evolution equations as one function of arrays. Their numbers are arguments, never source."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.fields import Jet, as_jet, field_names, parameters, q
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.shifts import as_multipliers
from symhydro.algebra.solved_form import solve_for_leading
from symhydro.algebra.terms import terms_of
from symhydro.algebra.text import to_text
from symhydro.data.grid import Axis
from symhydro.numerics.kernels import check_functions
from symhydro.numerics.multipliers import split_multiplier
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


class System:
    """The state holds each field and its time derivatives below the leading one.

    The function has one output for each equation and Fourier multiplier. Coefficients come in the
    order of ``terms``. The parameters in ``free`` get their values with each run.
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
        space = JetSpace(complex_fields)
        self._inner: dict[str, float] = {}
        sums: dict[tuple[Jet, sp.Expr], sp.Expr] = {(jet, sp.S.One): sp.S.Zero for jet in terms}
        for index, term in enumerate(self.terms):
            if not term.implicit:
                real, imaginary = (sp.Symbol(f"<{part}{index}>", real=True) for part in "ri")
                value = real + sp.I * imaginary if term.leading.field in complex_fields else real
                key = term.leading, term.multiplier
                sums[key] = sums.get(key, 0) + value * self._with_parameters(space.lower(term.operand))
        self.outputs = list(sums)
        self.local = all(multiplier == 1 for _, multiplier in self.outputs)
        check_functions(*sums.values())
        jets = space.jets(*sums.values())
        coordinates = [space.coordinate(axis) for axis in range(len(self.state[0].orders))]
        symbols = sorted(
            set().union(*(own.free_symbols for own in sums.values())) - {*jets, *coordinates}, key=str
        )
        self._jets, self._names = list(jets.values()), [symbol.name for symbol in symbols]
        self._function = _lambdified((*jets, *coordinates, *symbols), tuple(sums.values()))
        self.is_complex = bool(complex_fields) or any(own.has(sp.I) for own in sums.values())
        orders = {jet.field: jet.orders[0] for jet in terms}
        self.external = sorted({jet.field for jet in self._jets} - set(orders))
        self.own = [jet for jet in self._jets if jet.field in orders]
        for jet in self._jets:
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

    def settings(self, coefficients: np.ndarray, parameters: Mapping[str, float]) -> np.ndarray:
        parts = {"r": coefficients.real, "i": coefficients.imag}
        values = {f"<{key}{index}>": value for key, part in parts.items() for index, value in enumerate(part)}
        known = {**parameters, **values, **self._inner}
        return np.array([known[name] for name in self._names], float)

    def evaluator(
        self, space: Sequence[Axis], settings: np.ndarray, given: Callable[[Jet, float], np.ndarray]
    ) -> Callable[[float, Iterable[np.ndarray]], np.ndarray]:
        """From a time and the values of the jets in ``own`` to the outputs, in a buffer that is reused."""
        points = [grid.ravel() for grid in np.meshgrid(*(axis.points for axis in space), indexing="ij")]
        out = np.empty((len(self.outputs), prod(map(len, space))), complex if self.is_complex else float)

        def evaluate(time: float, own: Iterable[np.ndarray]) -> np.ndarray:
            jets = dict(zip(self.own, own, strict=False))
            values = ((jet, jets[jet] if jet in jets else given(jet, time)) for jet in self._jets)
            inputs = [(v if jet.field in self.complex_fields else v.real).ravel() for jet, v in values]
            for row, result in enumerate(self._function(*inputs, np.float64(time), *points, *settings)):
                out[row] = result
            return out

        return evaluate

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


def _term(leading: Jet, term: sp.Expr, free: Collection[str]) -> Term:
    if stray := [symbol for symbol in parameters(term) if symbol.name not in free]:
        raise InputError(
            f"the term {to_text(term)} has no value for {listing(stray)}. Substitute numbers first."
        )
    term = as_multipliers(term)
    multiplier, operand = split_multiplier(term) if term.has(q) else (sp.S.One, term)
    return Term(leading, multiplier, operand, as_jet(operand))


@lru_cache(maxsize=64)
def _lambdified(
    arguments: tuple[sp.Symbol, ...], outputs: tuple[sp.Expr, ...]
) -> Callable[..., list[np.ndarray]]:
    """On a grid, NumPy is as fast as a kernel, and needs no compiling."""
    return sp.lambdify(arguments, list(outputs), "numpy", dummify=True, docstring_limit=0)


def _check_continuous(flux: sp.Derivative) -> None:
    """The product rule would lose the spike that is the derivative of a jump."""
    for step in flux.expr.atoms(sp.sign):
        jump = flux.expr.xreplace({step: 1}) - flux.expr.xreplace({step: -1})
        if not any(step.args[0] == own.as_base_exp()[0] for own in sp.Mul.make_args(sp.factor(jump))):
            raise InputError(
                f"the flux in {to_text(flux)} jumps, and a grid cannot differentiate that.\n"
                "Smooth the step, as with tanh in the place of sign."
            )


def evolution_terms(
    equations: Sequence[sp.Eq], complex_fields: Collection[str]
) -> tuple[dict[Jet, dict[sp.Expr, sp.Expr]], frozenset[str]]:
    """The coefficients of each leading derivative's terms, and the complex fields."""
    space, complex_fields = JetSpace(complex_fields), set(complex_fields)
    for flux in (own for equation in equations for own in equation.atoms(sp.Derivative)):
        _check_continuous(flux)
    terms = {jet: terms_of(rhs, space) for jet, rhs in solve_for_leading(equations, space).items()}
    # Complex numbers anywhere in an equation make its field complex.
    for jet, own in terms.items():
        if any(value.has(sp.I) for value in own.values()) or complex_fields & set(field_names(*own)):
            complex_fields.add(jet.field)
    return terms, frozenset(complex_fields)
