"""How a term answers a small change of the fields: its integrands, and their slopes in each jet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from symhydro.algebra.by_parts import Orders, divergence_form
from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import JetSpace

# From this power on, a product of as many factors is no quicker.
_MOST_FACTORS = 10


class Slope(NamedTuple):
    """Of the integrand under the derivative ``outer``, in the real or the imaginary part of a jet."""

    outer: Orders
    jet: Jet
    imaginary: bool


@dataclass(frozen=True)
class Variation:
    """A term is Σ ∂^α f_α, with α in ``outers``.

    ``evaluate`` takes the real and the imaginary part of each jet, and then the value of each symbol. It
    returns each f_α, and then each slope.
    """

    outers: tuple[Orders, ...]
    slopes: tuple[Slope, ...]
    jets: tuple[Jet, ...]
    symbols: tuple[str, ...]
    evaluate: Callable[..., list[Any]]

    @property
    def top_orders(self) -> Orders:
        reached = [
            *self.outers,
            *(tuple(map(sum, zip(s.outer, s.jet.orders, strict=True))) for s in self.slopes),
        ]
        return tuple(map(max, zip(*reached, strict=True)))


class _Printer(NumPyPrinter):
    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        """NumPy takes far longer over a small whole power as over the product."""
        if expr.base.is_Symbol and expr.exp in range(3, _MOST_FACTORS):
            return f"({'*'.join([self._print(expr.base)] * int(expr.exp))})"
        return super()._print_Pow(expr, rational)

    def _print_sign(self, expr: sp.sign) -> str:
        """Before version 2, NumPy's sign of a complex number is that of its real part."""
        (z,) = expr.args
        return (
            super()._print_sign(expr)
            if z.is_real
            else f"({self._print(z / (sp.Abs(z, evaluate=False) + 1e-300))})"
        )


def on_arrays(arguments: Sequence[sp.Symbol], outputs: Sequence[sp.Expr]) -> Callable[..., list[Any]]:
    printer = _Printer({"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True})
    return sp.lambdify(arguments, list(outputs), "numpy", printer, dummify=True, docstring_limit=0)


@lru_cache(maxsize=2048)
def variation(
    term: sp.Expr, complex_fields: frozenset[str], axis_count: int, *, by_parts: bool = True
) -> Variation:
    """Unless it is taken ``by_parts``, the only α is 0."""
    space = JetSpace(complex_fields)
    pieces: Mapping[Orders, sp.Expr] = divergence_form(term, space, axis_count) if by_parts else {}
    pieces = pieces or {(0,) * axis_count: space.normal_form(term)}
    jets = space.jets(*pieces.values())
    parts = {symbol: (sp.Dummy(real=True), sp.Dummy(real=True)) for symbol in jets}
    split = {s: real if s.is_real else real + sp.I * imaginary for s, (real, imaginary) in parts.items()}
    integrands = {outer: integrand.xreplace(split) for outer, integrand in pieces.items()}
    slopes = {
        # The slope of sign(u) is 0 wherever it has one.
        Slope(outer, jets[symbol], bool(index)): integrand.diff(part).replace(sp.DiracDelta, lambda *_: 0)
        for outer, integrand in integrands.items()
        for symbol in jets
        for index, part in enumerate(parts[symbol])
        if integrand.has(part)
    }
    arguments = [part for pair in parts.values() for part in pair]
    symbols = sorted(set().union(*(f.free_symbols for f in integrands.values())) - set(arguments), key=str)
    outputs = [*integrands.values(), *slopes.values()]
    evaluate = on_arrays([*arguments, *symbols], outputs)
    return Variation(
        tuple(integrands), tuple(slopes), tuple(jets.values()), tuple(s.name for s in symbols), evaluate
    )
