"""Moving frames, rescalings and other changes of the coordinates. The new ones are called t and x again."""

from collections.abc import Sequence

import sympy as sp

from symhydro.algebra.fields import AXES, Jet
from symhydro.algebra.inversion import solutions
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.text import to_text
from symhydro.support.errors import InputError

# In x = xi + c*t, only habit tells the new coordinate from the parameter.
_USUAL_NAMES = ("xi", "ξ", "tau", "τ", "eta", "η", "zeta", "X", "Y", "Z", "T", "s")
_USUAL_AXES = {"tau": 0, "τ": 0, "T": 0, "xi": 1, "ξ": 1, "X": 1, "eta": 2, "η": 2, "Y": 2, "zeta": 3, "Z": 3}


class Chart:
    """``relations`` are lowered pairs such as (xi, x − c·t), (x, xi + c·t) or (x, L·x)."""

    def __init__(self, relations: Sequence[tuple[sp.Expr, sp.Expr]], axis_count: int) -> None:
        self._space = JetSpace()
        self._old = [self._space.coordinate(axis) for axis in range(axis_count)]
        new = [sp.Dummy(positive=True) if not axis else sp.Dummy(real=True) for axis in range(axis_count)]
        links, named = dict[int, sp.Expr](), dict[sp.Symbol, sp.Symbol]()
        for left, right in sorted(relations, key=lambda pair: self._habit(pair[0]) is None):
            axis, name = self._replaced(left, right, set(links))
            if axis in links:
                raise InputError(f"two relations replace {AXES[axis]}. Give one for each coordinate.")
            named |= {} if name in self._old else {name: new[axis]}
            links[axis] = left - (right.xreplace({name: new[axis]}) if name in self._old else right)
        conditions = [links.get(axis, own - new[axis]).xreplace(named) for axis, own in enumerate(self._old)]
        found = solutions(conditions, self._old)
        if len(found) != 1 or set(found[0]) != set(self._old):
            raise InputError(
                'the relations do not fix the old coordinates. Solve for them, as in "x = xi + c*t".'
            )
        back = dict(zip(new, self._old, strict=True))
        self._links, self._named = [own.xreplace(named) for own in links.values()], named
        positions = sp.Matrix([found[0][own] for own in self._old])
        self._positions = dict(zip(self._old, positions.xreplace(back), strict=True))
        # ∂/∂old_i = Σ_j slopes[j, i] ∂/∂new_j
        self._slopes = positions.jacobian(new).inv().applyfunc(sp.together).xreplace(back)

    def in_old_coordinates(self, expr: sp.Expr) -> sp.Expr:
        """For an expression that is not lowered."""
        named = {old.name: own for old, own in self._named.items()}
        if not (names := {s: named[s.name] for s in expr.free_symbols if s.name in named}):
            return expr
        new = list(self._named.values())
        found = solutions(self._links, new)
        if len(found) != 1 or set(found[0]) != set(new):
            raise InputError("a relation between fields holds a new coordinate. Write it in t and x.")
        return expr.xreplace({s: self._space.lift(found[0][own]) for s, own in names.items()})

    def _habit(self, name: sp.Expr) -> int | None:
        axis = _USUAL_AXES.get(str(name))
        return axis if axis is not None and axis < len(self._old) else None

    def _replaced(self, left: sp.Expr, right: sp.Expr, taken: set[int]) -> tuple[int, sp.Symbol]:
        """The axis that a relation replaces, and the symbol of its new coordinate."""
        if left in self._old:
            usual = [own for own in right.free_symbols if own.name in _USUAL_NAMES]
            usual = sorted(usual, key=lambda own: _USUAL_NAMES.index(own.name))
            if right.has(left) or usual:
                return self._old.index(left), left if right.has(left) else usual[0]
        elif left.is_Symbol and (axes := [axis for axis, own in enumerate(self._old) if right.has(own)]):
            if (usual_axis := self._habit(left)) is not None:
                return usual_axis, left
            return min(axes, key=lambda axis: (axis in taken, not axis)), left
        text = to_text(self._space.lift(left)), to_text(self._space.lift(right))
        raise InputError(
            f'{" = ".join(text)} holds no field, and names no new coordinate. Write one like "xi = x - c*t".'
        )

    def applied(self, expr: sp.Expr, space: JetSpace) -> sp.Expr:
        values = dict(self._positions)
        stretch = self._slopes[1, 1]
        plain = not stretch.has(*self._old) and len(self._old) == 2 and self._slopes[0, 1] == 0
        for symbol, jet in space.jets(expr).items():
            if jet.shift and not (plain and stretch.is_Rational):
                raise InputError(
                    "a lattice shift allows only moving frames, and rescalings of x by a number."
                )
            value = space.symbol(Jet(jet.field, (0,) * len(jet.orders)))
            for axis in (axis for axis, order in enumerate(jet.orders) for _ in range(order)):
                value = sum(
                    own * space.total_derivative(value, new) for new, own in enumerate(self._slopes[:, axis])
                )
            values[symbol] = space.moved(value, [stretch * offset for offset in jet.shift])
        if expr.has(WAVENUMBER) and not plain:
            raise InputError(
                "a Fourier multiplier allows only moving frames and rescalings, in one dimension."
            )
        return space.expand(expr.xreplace(values | {WAVENUMBER: stretch * WAVENUMBER}))
