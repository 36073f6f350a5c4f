"""What each name means in an expression."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symhydro.algebra.exponentials import exponential
from symhydro.algebra.fields import AXES, COORDINATES, Jet, derivative, jet_expression, q
from symhydro.algebra.limits import MAX_DERIVATIVE_ORDER
from symhydro.algebra.momenta import PhaseSpace
from symhydro.algebra.vectors import OPERATORS
from symhydro.support.errors import InputError, listing
from symhydro.support.names import GREEK, SUBSCRIPTED

FUNCTION_CLASSES = (
    *(sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan),
    *(sp.sinh, sp.cosh, sp.tanh, sp.sech, sp.asinh, sp.atanh),
    *(sp.exp, sp.log, sp.Abs, sp.sign, sp.conjugate, sp.re, sp.im),
)
FUNCTIONS: dict[str, Callable[[sp.Expr], sp.Expr]] = {cls.__name__: cls for cls in FUNCTION_CLASSES} | {
    "exp": exponential,
    "sqrt": sp.sqrt,
    "abs": sp.Abs,
    "conj": sp.conjugate,
    "ln": sp.log,
    "arcsin": sp.asin,
    "arccos": sp.acos,
    "arctan": sp.atan,
    "Heaviside": lambda argument: (1 + sp.sign(argument)) / 2,
}
NUMBERS = {"pi": sp.pi, "π": sp.pi, "I": sp.I, "i": sp.I}


@dataclass(frozen=True)
class Scope:
    """Declared names win over ``pi``, ``I`` and the rest. With ``free``, unknown names are parameters.

    A ``symbolic`` one is for theory, where nothing has to be compiled.
    """

    fields: tuple[str, ...] = ()
    dimensions: int = 1
    constants: Mapping[str, sp.Expr] = field(default_factory=dict)
    free: bool = False
    unknown_functions: bool = False
    symbolic: bool = False
    # The unknown functions of a stored result, whatever their names mean today.
    fitted: tuple[str, ...] = ()
    # Whether Sx, Sy and Sz make one vector whatever the axes are. Otherwise, S may be a parameter.
    three_components: bool = False
    # From a name that is called, to a function of its arguments that takes the place of ours, or None.
    handler: Callable[[str], Callable[..., sp.Expr] | None] | None = None
    # They stand in derivatives and integrals. The fields get them as arguments once all has been read.
    momenta: tuple[str, ...] = ()

    @property
    def phase_space(self) -> PhaseSpace:
        return PhaseSpace(self.dimensions, self.momenta)

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: self.dimensions + 1]

    def may_be_fitted(self, name: str) -> bool:
        """Whether it may name an unknown function. ``sinn`` or ``Sin`` is a slip, and ``Max`` is taken."""
        if name in self.fitted:
            return True
        stem = name.rstrip("'").rstrip("0123456789")
        plausible = len(stem) == 1 or stem in GREEK or (stem[0].isupper() and stem.lower() not in FUNCTIONS)
        plausible &= len(stem) < 3 or stem.lower() in GREEK or not hasattr(sp.functions, stem)
        return self.unknown_functions and plausible and self.declared(name) is None and name != q.name

    def declared(self, name: str) -> sp.Expr | None:
        if name in self.fields:
            return jet_expression(Jet(name, self.orders("")))
        if name in self.constants:
            return self.constants[name]
        if name in self.axes:
            return COORDINATES[name]
        if name in self.momenta:
            return sp.Symbol(name)
        stem, _, subscript = name.rpartition("_")
        if stem in self.fields and (along := self.along_momenta(subscript)):
            return self.differentiated(jet_expression(Jet(stem, self.orders(""))), along)
        if (match := SUBSCRIPTED.fullmatch(name)) and match[1] in self.fields:
            return jet_expression(Jet(match[1], self.orders(match[2])))
        stem, subscript = (match[1], match[2]) if match else (name, "")
        if parts := self.vector_parts(stem):
            vector = sp.Function(stem)(*(jet_expression(Jet(part, self.orders(""))) for part in parts))
            return derivative(vector, self.orders(subscript))
        return None

    def along_momenta(self, subscript: str) -> list[str]:
        """The axes in a subscript such as xkk. Empty unless a momentum is among them."""
        if not self.momenta:
            return []
        names = re.findall("|".join(sorted([*self.momenta, *AXES], key=len, reverse=True)), subscript)
        return names if "".join(names) == subscript and set(names) & set(self.momenta) else []

    def differentiated(self, expr: sp.Expr, along: Sequence[str]) -> sp.Expr:
        """Unevaluated, along these axes and momenta."""
        inner = derivative(expr, self.orders("".join(own for own in along if own not in self.momenta)))
        counts = [(sp.Symbol(own), along.count(own)) for own in self.momenta if own in along]
        if counts and len(along) > MAX_DERIVATIVE_ORDER:
            raise InputError(f"a derivative has an order above {MAX_DERIVATIVE_ORDER}")
        return sp.Derivative(inner, *counts) if counts else inner

    def vector_parts(self, name: str) -> list[str]:
        """vx and vy, or v_x and v_y, make the vector v."""
        for joint in ("", "_") if name not in (*self.fields, *OPERATORS) else ():
            for axes in [*[AXES[1:]] * self.three_components, self.axes[1:]]:
                if len(axes) > 1 and set(parts := [f"{name}{joint}{axis}" for axis in axes]) <= set(
                    self.fields
                ):
                    return parts
        return []

    def resolve(self, name: str) -> sp.Expr:
        if (value := self.declared(name)) is not None:
            return value
        if name == q.name:
            return q
        if name in NUMBERS:
            return NUMBERS[name]
        if name in FUNCTIONS:
            raise InputError(f"{name} is a function and needs an argument, as in {name}(u)")
        if self.free:
            return sp.Symbol(name)
        raise self.unknown_field(name)

    def orders(self, subscript: str) -> tuple[int, ...]:
        if foreign := sorted(set(subscript) - set(self.axes)):
            raise InputError(f"there is no axis {foreign[0]}. The axes are {listing(self.axes)}")
        if len(subscript) > MAX_DERIVATIVE_ORDER:
            raise InputError(f"a derivative has an order above {MAX_DERIVATIVE_ORDER}")
        return tuple(subscript.count(axis) for axis in self.axes)

    def unknown_field(self, name: str) -> InputError:
        stem = match[1] if (match := SUBSCRIPTED.fullmatch(name)) else name
        constants = f"; the constants are {listing(self.constants)}" if self.constants else ""
        return InputError(f"unknown field {stem!r}. The fields are {listing(self.fields)}{constants}")
