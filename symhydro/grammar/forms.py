"""The short expressions that may stand for an unknown function, and the exact numbers inside them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.unknowns import ARGUMENT as s

INNER = a, b = sp.symbols("<a> <b>", real=True)
_GRID = 40
_LARGEST_SIMPLE = 10.5


@dataclass(frozen=True, eq=False)
class Form:
    """A sum of ``shapes``, each with a coefficient. ``grid`` has the values of their inner constants to try.

    ``kind`` tells what the first constant is: an ``exponent``, a ``scale`` or a ``place``.
    """

    shapes: tuple[sp.Expr, ...]
    grid: np.ndarray
    kind: str = "scale"

    @cached_property
    def evaluate(self) -> Callable[..., list[Any]]:
        return _lambdified(self.shapes)


@lru_cache(maxsize=512)
def _lambdified(shapes: tuple[sp.Expr, ...]) -> Callable[..., list[Any]]:
    return sp.lambdify([s, a, b], list(shapes), "numpy", dummify=True, docstring_limit=0)


def _fixed(*shapes: sp.Expr) -> list[Form]:
    return [Form((shape,), np.zeros((1, 0))) for shape in shapes]


def _with_slopes(shapes: list[sp.Expr], grid: np.ndarray, kind: str) -> list[Form]:
    """A velocity or a diffusivity is the slope in the field of a current or of a potential."""
    slopes = map(_slope, shapes if kind == "field" else ())
    return [Form((shape,), grid) for shape in dict.fromkeys([*shapes, *slopes])]


@lru_cache(maxsize=64)
def _slope(shape: sp.Expr) -> sp.Expr:
    slope = sp.factor(shape.diff(s)) if shape.is_rational_function(s) else sp.simplify(shape.diff(s))
    return slope.as_independent(s, as_Add=False)[1]


def powers(kind: str) -> list[Form]:
    """Those that may stand beside any other form. ``kind`` is ``field``, ``t``, ``q`` or ``x``."""
    return _fixed(*(s**n for n in {"q": (0, 2, 4), "field": (0, 1, 2, 3, 5)}.get(kind, (0, 1, 2))))


def forms(kind: str, low: float, high: float, middle: sp.Expr) -> Iterator[Form]:
    """For an argument that runs from ``low`` to ``high``."""
    reach, width = max(abs(low), abs(high)), high - low

    def line(first: float, last: float) -> np.ndarray:
        return np.linspace(first, last, _GRID)[:, None]

    def decades(first: float, last: float) -> np.ndarray:
        return np.geomspace(first, last, _GRID)[:, None]

    if kind == "q":
        yield Form((sp.Abs(s) ** a,), line(0.15, 3.9), "exponent")
        yield Form((sp.cos(a * s),), decades(0.2 / reach, 6 / reach))
        yield Form((s**2 / (1 + a * s**2),), decades(0.1 / reach**2, 300 / reach**2))
        yield from _fixed(sp.Abs(s), sp.Abs(s) ** 3, s**2 * sp.log(sp.Abs(s)))
        return
    # Over less than a radian a function is its Taylor polynomial, and its scale could be anything.
    for n in (own for own in (1, sp.pi) if kind == "field" and own * reach > 0.8):
        yield from _fixed(sp.sin(n * s), sp.cos(n * s), *[sp.exp(s)] * (n == 1))
    waves = np.concatenate(
        [decades((1.2 if kind == "field" else 0.6) / width, 3 / width), line(3 / width, 30 / width)]
    )
    yield from (
        Form(own, waves) for own in [(sp.sin(a * s),), (sp.cos(a * s),), (sp.sin(a * s), sp.cos(a * s))]
    )
    yield Form(
        (sp.exp(a * s),), np.concatenate([-decades(1 / width, 12 / width), decades(1 / width, 8 / width)])
    )
    wide = width > reach / 2
    if low >= 0:
        yield Form((s**a,), line(0.05, 7.8) if kind == "field" else line(0.02, 3), "exponent")
        saturations = [own / (1 + a * s) for own in (sp.S.One, s) if wide]
        yield from _with_slopes(saturations, decades(0.5 / reach, 100 / reach), kind)
    # A pole beyond the data, as of an excluded volume. Below a positive field, that is a saturation.
    for side in (1, -1)[: 1 + (low < 0)] if kind == "field" else ():
        yield Form((1 / (1 - side * a * s),), line(0.05 / reach, 0.9 / reach))
    if low > 0:
        yield Form((s**a,), line(-3, -0.05), "exponent")
        yield from _fixed(1 / s, 1 / s**2)
        # The logarithm of a length or a time would need a scale inside it.
        yield from _fixed(sp.log(s), s * sp.log(s)) if kind == "field" else ()
    if kind == "field":
        saturations = [s**n / (1 + a * s**2) for n in (0, 1, 2) if wide]
        yield from _with_slopes(saturations, decades(0.5 / reach**2, 100 / reach**2), kind)
        yield from _with_slopes([sp.tanh(a * s), sp.sinh(a * s)], decades(1.5 / width, 20 / width), kind)
        yield from _fixed(s**4, s**6, s**7)
        yield Form((sp.sign(s - a),), line(low + width / 10, high - width / 10), "place")
    if kind == "x":
        places, widths = np.meshgrid(np.linspace(low, high, 15), np.geomspace(width / 25, width / 2, 7))
        grid = np.column_stack([widths.ravel(), places.ravel()])
        shapes = sp.exp(-(((s - b) / a) ** 2)), sp.tanh((s - b) / a), 1 / sp.cosh((s - b) / a) ** 2
        yield from (Form((shape,), grid) for shape in shapes)
        if low < 0 < high:  # The origin is a centre of symmetry, as rest is for a momentum.
            yield Form((sp.exp(-a * s**2),), decades(2 / reach**2, 150 / reach**2))
        yield Form(((s - a) ** 2,), line(low, high), "place")
        yield from _fixed(s - middle, (s - middle) ** 2, (s - middle) ** 4)


def longest_wave(period: float | None) -> sp.Expr | None:
    """The wavenumber of which all on a ring are multiples, if it is short to write."""
    if not period:
        return None
    wave = sp.Rational(f"{2 * np.pi / period:.9g}")
    wave = wave if wave.q <= 100 else 2 * sp.pi / sp.Rational(f"{period:.9g}")
    return wave if int(sp.fraction(wave)[1]) <= 10_000 else None


def exact_near(form: Form, value: float, period: float | None, *, ring: bool = False) -> list[sp.Expr]:
    """The simple numbers nearest to an inner constant. A fractional exponent is measured, never guessed.

    ``period`` is that of a ring on which the argument could lie. If it is known to, a wave must close.
    """
    if form.kind != "scale" or form.grid.shape[1] != 1:
        return []
    numbers = [sp.Rational(round(2 * value), 2), sp.Integer(round(value))] * (abs(value) < _LARGEST_SIMPLE)
    if not any(shape.atoms(sp.Function) for shape in form.shapes):
        numbers = [own for own in numbers if own in (1, 2, sp.S.Half)]
    if any(shape.has(sp.sin, sp.cos) for shape in form.shapes):
        numbers += [
            sp.pi * sp.Rational(round(value / np.pi * parts), parts)
            for parts in (1, 2, 3, 4)
            if abs(value) < _LARGEST_SIMPLE
        ]
        if wave := longest_wave(period):
            numbers = [*numbers * (not ring), round(value / float(wave)) * wave]
    return [own for own in dict.fromkeys(numbers) if own and abs(float(own) / value - 1) < 0.12]
