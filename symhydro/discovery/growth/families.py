"""A term with an unknown function, as a block of columns, and the closed forms that its function may have.

Any function is a sum of the waves of a series. So once the block is known, a closed form costs no pass over
the data: its column is a sum of the block's.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import combinations, product
from math import inf
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symhydro.algebra.fields import COORDINATES, q
from symhydro.algebra.length import LengthOf, description_length, length_of_series, scaling_exponents
from symhydro.algebra.unknowns import ARGUMENTS, unknowns_in, with_function
from symhydro.grammar.forms import INNER, Form, exact_near, forms, powers
from symhydro.grammar.moves import Move
from symhydro.numerics.least_squares import factor_beyond, tamest
from symhydro.numerics.series import Series

# A form that the series misses by more than this share is too sharp to be judged here, unless it is a step.
_TOO_SHARP = 5e-3
# The powers beside a form, the forms whose constants are refined, and the steps that refine them.
_MOST_POWERS, _REFINED_FORMS, _ZOOMS = 2, 3, 7
# The waves that a series may have. Further ones come in pairs, a sine and a cosine.
_FREE_SIZES = (3, 4, 5, 7, 9, 11, 13, 15, 17, 19, 23, 29, 35)
# Of a term's price, what a further wave must gain: about 2 in χ².
WAVE_GAIN = 0.15
# The waves of a function while it is judged, and its companions are chosen.
TRIAL_WAVES = 13
# An exponent is tuned within this distance of its estimate.
_EXPONENT_SPAN = 0.4

# The column of a term at each setting of its parameters.
Rows = Callable[[sp.Expr, Sequence[Mapping[str, float]]], np.ndarray]
# For each constant inside a term: its value, and the ends of its range.
Inner = Mapping[sp.Symbol, tuple[float, float, float]]


class Score(NamedTuple):
    """In terms: a unit of length costs ``price``, and a share of the target that is left its ``deviance``."""

    price: float
    deviance: Callable[[Any], Any]
    noisy: bool


@dataclass(frozen=True, eq=False)
class Offer:
    """A candidate and its column. It is a plain ``term``, or a ``shape`` for the function of a ``family``.

    ``inner`` has the values and the ranges of the constants that it shares with the shapes of its ``form``.
    They may be ``borrowed`` from another function. A shape is a series if it has ``waves``. ``positive``
    tells that its coefficient cannot be negative.
    """

    column: np.ndarray
    length: float
    term: sp.Expr | None = None
    family: "Family | None" = None
    shape: sp.Expr = sp.S.One
    inner: Inner = field(default_factory=dict)
    form: tuple[sp.Expr, ...] = ()
    waves: int = 0
    positive: bool = False
    move: Move | None = None
    borrowed: sp.Expr | None = None

    @property
    def owner(self) -> sp.Expr | None:
        """The function whose constants it has."""
        return self.borrowed or (self.family and self.family.call)

    @property
    def symbolic(self) -> sp.Expr:
        return with_function(self.family.term, self.shape) if self.family else self.term

    @property
    def written(self) -> sp.Expr:
        """With its constants at their values."""
        return self.symbolic.xreplace({symbol: sp.Float(span[0]) for symbol, span in self.inner.items()})

    @cached_property
    def is_form(self) -> bool:
        """Neither a series nor a whole power."""
        return not self.waves and not self.shape.is_polynomial(*ARGUMENTS)


@dataclass(frozen=True, eq=False)
class Family:
    """``middle`` is a round value near the middle of the range, and ``period`` the length of a ring on which
    the argument could live. ``inner`` has the constants that the term holds beside its function. Its
    ``series`` is a `Series`, or a `Surface` for a `SurfaceFamily`. The rows tell at most ``resolved`` values
    of the function apart.
    """

    term: sp.Expr
    series: Any
    rows: Rows
    middle: sp.Expr
    period: float | None
    length_of: LengthOf
    inner: Inner
    resolved: float = inf
    move: Move | None = None
    roughly: Callable[[Series], np.ndarray] | None = None

    def without_rows(self) -> "Family":
        """To outlive its screening, whose rows hold much memory."""
        return replace(self, rows=lambda *_: np.zeros((0, 0)), roughly=None, length_of=description_length)

    @cached_property
    def block(self) -> np.ndarray:
        """Unless it is known ``roughly``, the frequency and the phase are parameters of one term."""
        if self.roughly:
            return self.roughly(self.series)
        (frequency, phase), waves = INNER, self.series.waves
        wave = with_function(self.term, sp.cos(frequency * self.series.inner + phase))
        known = {symbol.name: span[0] for symbol, span in self.inner.items()}
        settings = [{**known, frequency.name: k, phase.name: shift} for k, shift in waves.tolist() if k]
        # The constant comes first, and apart: the primitive of a wave divides by its frequency.
        constant = [self.rows(with_function(self.term, sp.S.One), [known])] * (len(settings) < len(waves))
        return np.hstack([*constant, self.rows(wave, settings)])

    @property
    def longest_waves(self) -> np.ndarray:
        """The part of the block that cannot take the place of every other term."""
        return self.block[:, np.argsort(self.series.waves[:, 0], kind="stable")[:TRIAL_WAVES]]

    @property
    def sizes(self) -> Sequence[int]:
        """The numbers of waves that its series may have."""
        return _FREE_SIZES

    @cached_property
    def call(self) -> sp.Expr:
        return unknowns_in(self.term)[0]

    @cached_property
    def kind(self) -> str:
        argument = self.call.args[0]
        return (
            "q"
            if argument.has(q)
            else "t"
            if argument == COORDINATES["t"]
            else "x"
            if argument.is_Symbol
            else "field"
        )

    @property
    def _forms(self) -> list[tuple[Form, np.ndarray]]:
        # With its argument beside it, a power is one that the function alone has too.
        beside = self.move and self.term.has(self.call * self.call.args[0])
        weighted = _weighted_forms(self.series, self.kind, self.middle)
        return [(form, own) for form, own in weighted if not (beside and form.kind == "exponent")]

    @cached_property
    def _powers(self) -> list[tuple[Form, np.ndarray]]:
        weighted = ((form, _weights(self.series, form, form.grid)[0]) for form in powers(self.kind))
        return [
            (form, own)
            for form, own in weighted
            if np.linalg.norm(self.block @ own) > 1e-9 * np.linalg.norm(self.block) * np.linalg.norm(own)
        ]

    def length(self, shape: sp.Expr) -> float:
        inner, term = shape.free_symbols & set(INNER), with_function(self.term, shape)
        return self.length_of(term) + len(inner) + len(self.inner) - len(inner & scaling_exponents(term)) / 2

    def offers(self, others: np.ndarray, target: np.ndarray, score: Score) -> list[Offer]:
        """The best series and closed forms beside the columns ``others``. The target has a norm of 1."""
        r = factor_beyond(others, self.block, target)
        block, rest = r[:, :-1], r[:, -1]
        offers = [self._offer(form.shapes[0], own[:, 0], {}, ()) for form, own in self._powers]
        # With a constant function, a term that has constants is the one in hand that it came from.
        offers = [own for own in offers if own.shape != 1 or not self.inner]
        for size in range(_MOST_POWERS + 1):
            for form, values in self._best(block, rest, size, score):
                offers += self._closed(form, values)
        return [
            *{(own.shape, str(own.inner)): own for own in offers}.values(),
            # Of a product of two functions, the second must have a closed form.
            *(
                ()
                if self.inner or (self.move and self.term.has(sp.Float))
                else self._series(block, rest, score)
            ),
        ]

    def sharing(self, other: Offer) -> Offer:
        """With the closed form of another function of the same argument, and its very constants."""
        values = np.array([[span[0] for span in other.inner.values()]])
        weights = _weights(self.series, Form((other.shape,), values), values)[0, :, 0]
        return replace(self._offer(other.shape, weights, other.inner, other.form), borrowed=other.owner)

    def _offer(self, shape: sp.Expr, weights: np.ndarray, inner: Inner, form: tuple[sp.Expr, ...]) -> Offer:
        column, inner = self.block @ weights, {**self.inner, **inner}
        return Offer(column, self.length(shape), None, self, shape, inner, form, move=self.move)

    def _series(self, block: np.ndarray, rest: np.ndarray, score: Score) -> Iterator[Offer]:
        fits = {
            n: tamest(block[:, :n], rest, len(self.block) if score.noisy else 1)
            for n in self.sizes
            if n <= min(block.shape) and n < self.resolved
        }
        costs = {
            n: score.price * WAVE_GAIN * n + score.deviance(float(np.linalg.norm(rest - block[:, :n] @ own)))
            for n, own in fits.items()
        }
        if costs:
            count = min(costs, key=costs.__getitem__)
            shape = sp.Add(
                *(
                    number * wave
                    for number, wave in zip(fits[count].tolist(), self.series.shapes(count), strict=True)
                )
            )
            length = self.length(sp.S.One) + length_of_series(count)
            yield Offer(
                self.block[:, :count] @ fits[count],
                length,
                family=self,
                shape=shape,
                waves=count,
                move=self.move,
            )

    def _best(
        self, block: np.ndarray, rest: np.ndarray, size: int, score: Score
    ) -> list[tuple[Form, np.ndarray]]:
        """The best forms beside so many powers, each with its constants."""
        subsets = [
            np.hstack([block[:, :0], *(block @ own for _, own in chosen)])
            for chosen in combinations(self._powers, size)
        ]
        ranked: list[tuple[float, int, Form, int, int]] = []
        for form, weights in self._forms if subsets else ():
            residuals = _residuals(block @ weights, rest, subsets)
            beside, place = divmod(int(residuals.argmin()), residuals.shape[1])
            spent = 0.3 * score.price * (len(form.shapes) + form.grid.shape[1])
            ranked.append((spent + score.deviance(residuals.min()), len(ranked), form, place, beside))
        best = []
        for _, _, form, place, beside in sorted(ranked)[:_REFINED_FORMS]:
            values = form.grid[place]
            nearest = np.where((gaps := np.abs(form.grid - values)) > 0, gaps, np.inf).min(
                axis=0, initial=np.inf
            )
            steps = 1.5 * nearest
            for zoom in range(_ZOOMS * bool(len(values))):
                grid = values + steps * np.array(
                    list(product(np.linspace(-1, 1, 9 if len(values) == 1 else 5), repeat=len(values)))
                )
                grid = np.clip(grid, form.grid.min(axis=0), form.grid.max(axis=0))
                among = subsets if zoom < 3 else [subsets[beside]]
                residuals = _residuals(block @ _weights(self.series, form, grid), rest, among)
                own, place = divmod(int(residuals.argmin()), residuals.shape[1])
                values, beside, steps = (
                    grid[place],
                    own if zoom < 3 else beside,
                    steps / (3.5 if len(values) == 1 else 1.8),
                )
            best.append((form, values))
        return best

    def _closed(self, form: Form, values: np.ndarray) -> Iterator[Offer]:
        """With tunable constants, and with each simple number that is near."""
        reach = max(abs(self.series.low), abs(self.series.high))
        spans = {
            "exponent": [_EXPONENT_SPAN],
            "place": [0.1 * (self.series.high - self.series.low)],
            "scale": [0.25 * abs(values[:1].sum()), 0.1 * reach],
        }[form.kind]
        inner = {
            s: (v, v - span, v + span) for s, v, span in zip(INNER, values.tolist(), spans, strict=False)
        }
        choices: list[tuple[dict[sp.Symbol, sp.Expr], np.ndarray]] = [({}, values)]
        near = (
            exact_near(form, float(values[0]), self.period, ring=self.series.periodic) if len(values) else ()
        )
        for number in near:
            choices.append(({INNER[0]: number}, np.array([float(number)])))
        for exact, own in choices:
            for shape, weights in zip(form.shapes, _weights(self.series, form, own[None])[0].T, strict=True):
                if weights.any():
                    yield self._offer(shape.xreplace(exact), weights, {} if exact else inner, form.shapes)


class SurfaceFamily(Family):
    """Of a function of two arguments. Its only closed forms are products of their powers."""

    @cached_property
    def block(self) -> np.ndarray:
        phase, (a, b), (s, r) = sp.Symbol("<c>", real=True), INNER, ARGUMENTS
        settings = [
            dict(zip((a.name, b.name, phase.name), own, strict=True)) for own in self.series.waves[1:]
        ]
        wave = with_function(self.term, sp.cos(a * s + b * r + phase))
        return np.hstack([self.rows(with_function(self.term, sp.S.One), [{}]), self.rows(wave, settings)])

    @property
    def longest_waves(self) -> np.ndarray:
        return self.block[:, :TRIAL_WAVES]

    @property
    def sizes(self) -> Sequence[int]:
        return self.series.sizes

    def offers(self, others: np.ndarray, target: np.ndarray, score: Score) -> list[Offer]:
        beyond, (s, r) = factor_beyond(others, self.block, target), ARGUMENTS
        powers = [s**i * r**j for i, j in product(range(3), repeat=2) if i + j < 3]
        columns = {own: self.rows(with_function(self.term, own), [{}])[:, 0] for own in powers}
        return [
            *(
                Offer(own, self.length(shape), None, self, shape)
                for shape, own in columns.items()
                if own.any()
            ),
            *self._series(beyond[:, :-1], beyond[:, -1], score),
        ]


def _weights(series: Series, form: Form, grid: np.ndarray) -> np.ndarray:
    """(value on the grid, wave, shape)"""
    samples, values = series.samples[:, None], np.pad(grid, ((0, 0), (0, 2 - grid.shape[1])))
    result = []
    for shape in form.evaluate(samples, *values.T):
        own = np.nan_to_num(np.broadcast_to(shape, (len(samples), len(grid))), posinf=0, neginf=0)
        weights, missed = series.weights(own)
        # A constant that leaves the form flat makes it no function at all.
        if grid.shape[1]:
            weights *= np.ptp(own, axis=0) > _TOO_SHARP * np.abs(own).max(axis=0)
        result.append(np.where((missed < _TOO_SHARP) | form.shapes[0].has(sp.sign), weights, 0).T)
    return np.stack(result, axis=-1)


@lru_cache(maxsize=8)
def _weighted_forms(series: Series, kind: str, middle: sp.Expr) -> list[tuple[Form, np.ndarray]]:
    """All functions of one argument share them."""
    return [(own, _weights(series, own, own.grid)) for own in forms(kind, series.low, series.high, middle)]


def _residuals(candidates: np.ndarray, target: np.ndarray, subsets: Sequence[np.ndarray]) -> np.ndarray:
    """(subset, candidate). Each candidate is some columns: (candidate, row, column)."""
    bases = np.linalg.qr(np.array(subsets))[0] if subsets[0].shape[1] else np.array(subsets)

    def beyond(columns: np.ndarray) -> np.ndarray:
        return columns - bases @ (bases.conj().swapaxes(1, 2) @ columns)

    rest, done = beyond(target[:, None]), list[np.ndarray]()
    for whole in candidates.T:
        column = beyond(whole)
        for own in done:
            column = column - own * (own.conj() * column).sum(axis=1, keepdims=True)
        norms = np.linalg.norm(column, axis=1, keepdims=True)
        done.append(column * (norms > 1e-6 * np.linalg.norm(whole, axis=0)) / np.maximum(norms, 1e-300))
        rest = rest - done[-1] * (done[-1].conj() * rest).sum(axis=1, keepdims=True)
    return np.linalg.norm(rest, axis=1)
