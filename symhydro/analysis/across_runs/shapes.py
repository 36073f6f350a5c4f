"""Formulas with unknown numbers, in the parameters of the runs, and those that are tried by default."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, product

import numpy as np
import sympy as sp

Points = Mapping[sp.Symbol, np.ndarray]

_POWERS = [sign * sp.Rational(n) for n in ("1", "2", "1/2", "3", "4", "3/2") for sign in (1, -1)]
# So many parameters may stand in one product, and so many products of each kind are fitted in full.
_MOST_FACTORS, _KEPT = 3, 3
# In nats, the choice of a function, or of one more part of a sum.
_CHOICE = 2.0


class Shape:
    """It is ``linear`` in some unknowns, and the others are ``inner``. ``length`` is −log of its prior."""

    def __init__(self, expr: sp.Expr, variables: Sequence[sp.Symbol], length: float = 0.0) -> None:
        self.expr, self.length, self.linear = expr, length, list[sp.Symbol]()
        symbols = sorted(expr.free_symbols - set(variables), key=str)
        slopes = {symbol: expr.diff(symbol) for symbol in symbols}
        for symbol in symbols:
            self.linear += [symbol] * (not slopes[symbol].has(symbol, *self.linear))
        self.inner = [symbol for symbol in symbols if symbol not in self.linear]
        self.unknowns = [*self.linear, *self.inner]
        parts = [expr.xreplace(dict.fromkeys(self.linear, sp.S.Zero)), *map(slopes.get, self.linear)]
        self._parts = sp.lambdify(
            [*variables, *self.inner], parts, ["scipy", "numpy"], dummify=True, docstring_limit=0
        )

    def parts(self, points: Points, inner: np.ndarray) -> np.ndarray:
        """By row of ``inner`` and by run: the rest, and then the factor of each linear unknown."""
        blank = np.zeros((len(inner), len(next(iter(points.values())))))
        return np.stack([own + blank for own in self._parts(*points.values(), *inner.T[..., None])], axis=-1)


@lru_cache(maxsize=512)
def _shape(parts: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]) -> Shape:
    """A sum with a coefficient on each part."""
    factors = [factor for part in parts for factor in sp.Mul.make_args(part) if factor != 1]
    length = sum(map(_length, factors)) + _CHOICE * (len(parts) - 1)
    return Shape(sp.Add(*(sp.Symbol(f"<c{i}>") * own for i, own in enumerate(parts))), variables, length)


def _length(factor: sp.Expr) -> float:
    base, power = factor.as_base_exp()
    return float(np.log(4 * abs(power.p) * power.q)) if base.is_Symbol and power.is_Rational else _CHOICE


def usual_shapes(points: Points, values: np.ndarray, errors: np.ndarray) -> list[Shape]:
    """Products of powers, with an offset or with one tuned factor, and short sums."""
    return [_shape(parts, tuple(points)) for parts in dict.fromkeys(_sums(points, values, errors))]


def _sums(points: Points, values: np.ndarray, errors: np.ndarray) -> Iterator[tuple[sp.Expr, ...]]:
    one, b, offset = sp.S.One, sp.Symbol("<b>"), sp.Symbol("<b>", positive=True)
    yield (one,)
    products = _Products(points)
    yield from ((own,) for own in products.best_beside([], values, errors))
    yield from ((one, own) for own in products.best_beside([np.ones(len(values))], values, errors))
    for p, at in points.items():
        others = _Products({symbol: own for symbol, own in points.items() if symbol != p})
        for factor, exponent in ((p**b, np.log(at)), (sp.exp(b * p), at), (sp.exp(b / p), 1 / at)):
            if np.isfinite(exponent).all():
                rests = others.best_times(exponent, values, errors)[:1]
                yield from ((factor * rest,) for rest in (one, *rests))
        yield from [(one, p), (one, sp.log(p)), (p, p**2), (one, p, p**2)]
        yield from [(one, p**b), (one, sp.exp(b * p)), (one, p / (p + offset))]
    if len(points) > 1:
        yield from [(sp.Mul(*(p ** sp.Symbol(f"<b{p}>") for p in points)),), tuple(points), (one, *points)]


class _Products:
    """All those of simple powers. There are too many to fit each in full, so they are screened."""

    def __init__(self, points: Points) -> None:
        factors = [[(p**n, at ** float(n)) for n in _POWERS] for p, at in points.items()]
        groups = (some for count in range(_MOST_FACTORS) for some in combinations(factors, count + 1))
        self._factors = [own for some in groups for own in product(*some)]
        self._values = np.array([np.prod([at for _, at in own], axis=0) for own in self._factors])

    def best_beside(
        self, parts: Sequence[np.ndarray], values: np.ndarray, errors: np.ndarray
    ) -> list[sp.Expr]:
        """As one more part of a sum."""
        rest = _projector(parts, 1 / errors)
        target, rows = values @ rest, self._values @ rest
        return self._best(-((rows @ target) ** 2) / np.sum(rows**2, axis=1))

    def best_times(self, exponent: np.ndarray, values: np.ndarray, errors: np.ndarray) -> list[sp.Expr]:
        """As a factor of c·exp(b·exponent), which is linear in the logarithm."""
        if not self._factors:
            return []
        rest = _projector([np.ones(len(values)), exponent], np.abs(values) / errors)
        return self._best(np.sum((np.log(np.abs(values / self._values)) @ rest) ** 2, axis=1))

    def _best(self, misfits: np.ndarray) -> list[sp.Expr]:
        best = [i for i in np.argsort(misfits, kind="stable")[:_KEPT] if np.isfinite(misfits[i])]
        return [sp.Mul(*(power for power, _ in self._factors[i])) for i in best]


def _projector(parts: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """From a row of values to what these parts leave of it, times the weights."""
    basis = np.linalg.qr((np.reshape(parts, (-1, len(weights))) * weights).T)[0]
    return weights[:, None] * (np.eye(len(weights)) - basis @ basis.T)
