"""Whether an equation is ill posed on a grid, from the growth of small waves with its coefficients frozen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symhydro.algebra.fields import Jet, field_names, jet_expression
from symhydro.data.dataset import Dataset, axes_of
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.multipliers import multiplier_at, pieces_of
from symhydro.numerics.schemes import FiniteDifference

# In units of the grid's shortest wave: a scan up to it, and two that tell whether the growth has a bound.
_WAVES = np.array([*np.linspace(1 / 8, 1, 8), 10, 100])
_SHORTEST = 7
# The places that are tried, and the share of them that must be unstable. One noisy point holds no wave.
_PLACES, _UNSTABLE = 40, 0.1
# Where a diffusivity vanishes, noise gives it either sign, up to this share of its size elsewhere.
_BY_NOISE = 0.25

# For each equation, its left side and the coefficient of each term.
Law = Sequence[tuple[sp.Expr, Mapping[sp.Expr, complex]]]


@dataclass(frozen=True)
class IllPosedness:
    """The shortest waves of the grid grow at this ``rate``, which is infinite if the equation is singular.

    If the growth of yet shorter waves is ``bounded``, the equation can be solved, but no noisy data obeys it.
    """

    rate: float
    wavenumber: float
    bounded: bool = False

    def __str__(self) -> str:
        if self.rate == np.inf:
            return f"its highest time derivative drops out near the wavenumber {self.wavenumber:.2g}"
        return (
            f"short waves grow{' without bound' * (not self.bounded)}, and the shortest of the grid "
            f"doubles in a time of {np.log(2) / self.rate:.2g}"
        )


def ill_posedness(
    law: Law, complex_fields: frozenset[str], data: Dataset, snapshot: int, *, noisy: bool = False
) -> IllPosedness | None:
    """About one snapshot. A gradient expansion that turns unstable only beyond the grid's waves is sound."""
    space = axes_of(data)[1:]
    limits = np.array([np.pi / axis.step for axis in space])
    directions = np.vstack([np.eye(len(space)), *[np.ones(len(space))] * (len(space) > 1)])
    waves = _WAVES[:, None, None] * directions * limits
    with np.errstate(all="ignore"):
        symbol = _symbol(law, complex_fields, data, snapshot, waves.reshape(-1, len(space)))
    if symbol is None:
        return None
    mass, companion = (own.reshape(len(own), *waves.shape[:2], *own.shape[2:]) for own in symbol)
    determinants = np.linalg.det(mass)[:, : _SHORTEST + 1]
    # At a real root, the determinant turns round. Beside the longest wave stands that of no wave at all.
    turns = (determinants[:, 1:] * determinants[:, :-1].conj()).real <= 0
    turns = np.concatenate([determinants[:, :1].real < 0, turns], axis=1) & (determinants.imag == 0)
    if turns.any(axis=(1, 2)).mean() > _UNSTABLE:
        return IllPosedness(np.inf, float(_WAVES[turns.any(axis=(0, 2)).argmax()] * limits.min()))
    count = mass.shape[-1]
    companion[..., -count:, :] = np.linalg.pinv(mass) @ companion[..., -count:, :]
    growth = np.linalg.eigvals(companion).real.max(axis=-1)
    unbounded = growth[:, -1] > 1.5 * np.maximum(growth[:, -2], 0)
    rates = growth[:, _SHORTEST] - np.maximum(growth[:, 0], 0)
    rates *= rates > noisy * _BY_NOISE * np.abs(growth[:, _SHORTEST]).max(axis=0)
    for bounded in (False, True):
        if (rate := float(np.quantile((rates * (unbounded | bounded)).max(axis=1), 1 - _UNSTABLE))) > 0:
            return IllPosedness(rate, float(limits.min()), bounded)
    return None


def _symbol(
    law: Law, complex_fields: frozenset[str], data: Dataset, snapshot: int, waves: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """M and A in M·z′ = A·z, by place and wave. z holds the time derivatives below the leading ones."""
    orders: dict[str, int] = {}
    for side, _ in law:
        jets = [jet for _, own in pieces_of(side, complex_fields, len(data.shape)) for jet in own.jets]
        leading = max(
            (jet for jet in jets if jet.field not in orders), key=lambda jet: jet.orders[0], default=None
        )
        if leading is None or not leading.orders[0]:
            return None
        orders[leading.field] = leading.orders[0]
    channels = [
        (name, imaginary) for name in orders for imaginary in (False, True)[: 1 + (name in complex_fields)]
    ]
    lower = [(channel, level) for channel in channels for level in range(orders[channel[0]] - 1)]
    state = [*lower, *((channel, orders[channel[0]] - 1) for channel in channels)]
    places, moduli = (
        _Places(data, snapshot),
        waves[:, 0] if waves.shape[1] == 1 else np.linalg.norm(waves, axis=1),
    )
    rows = np.zeros((places.count, len(waves), len(channels), len(state) + len(channels)), complex)
    columns = {key: place for place, key in enumerate([*state, *((c, orders[c[0]]) for c in channels)])}
    for name, (side, terms) in zip(orders, law, strict=True):
        weighted = [
            (side, -1.0),
            *((term, value) for term, value in terms.items() if set(field_names(term)) & set(orders)),
        ]
        for term, weight in weighted:
            for multiplier, piece in pieces_of(term, complex_fields, len(data.shape)):
                arguments = [
                    part for jet in piece.jets for part in (places.jet(jet).real, places.jet(jet).imag)
                ]
                slopes = piece.evaluate(*arguments, *map(places.symbol, piece.symbols))[1:]
                forward, backward = (
                    multiplier_at(multiplier, sign * moduli, data.parameters) for sign in (1, -1)
                )
                backward = np.conj(backward if waves.shape[1] == 1 else forward)
                for (_, jet, imaginary), slope in zip(piece.slopes, slopes, strict=True):
                    if (column := columns.get(((jet.field, imaginary), jet.orders[0]))) is None:
                        continue
                    value, wave = (
                        np.reshape(weight * slope, (-1, 1)),
                        np.prod((1j * waves) ** jet.orders[1:], axis=1),
                    )
                    ours, mirrored = value * forward * wave, np.conj(value) * backward * wave
                    rows[:, :, channels.index((name, False)), column] += (ours + mirrored) / 2
                    if name in complex_fields:
                        rows[:, :, channels.index((name, True)), column] += (ours - mirrored) / 2j
    rows = rows[np.isfinite(rows).all(axis=(1, 2, 3))]
    if not len(rows):
        return None
    rows = rows[:1] if (rows == rows[0]).all() else rows
    companion = np.zeros((*rows.shape[:2], len(state), len(state)), complex)
    companion[..., len(lower) :, :] = rows[..., : len(state)]
    for place, (channel, level) in enumerate(lower):
        companion[..., place, state.index((channel, level + 1))] = 1
    return -rows[..., len(state) :], companion


class _Places:
    """Some points of a snapshot. A field that the data lacks is at rest."""

    def __init__(self, data: Dataset, snapshot: int) -> None:
        self._data, self._cuts = data, [slice(snapshot, snapshot + 1), *map(slice, data.shape[1:])]
        size = int(np.prod(data.shape[1:]))
        self._chosen = np.random.default_rng(0).permutation(size)[:_PLACES]
        self.count, self._jets = len(self._chosen), dict[Jet, np.ndarray]()

    def jet(self, jet: Jet) -> np.ndarray:
        data = self._data
        if jet not in self._jets:
            self._jets[jet] = np.zeros(self.count)
            if {*field_names(jet_expression(jet))} <= {*data.fields, *data.inputs} and all(
                map(int.__lt__, jet.orders, data.shape)
            ):
                values = Differentiator(data, FiniteDifference(accuracy=2), [jet]).jet(jet, self._cuts)
                self._jets[jet] = values.ravel()[self._chosen]
        return self._jets[jet]

    def symbol(self, name: str) -> np.ndarray | float:
        if name in self._data.parameters:
            return self._data.parameters[name]
        index = list(self._data.coords).index(name)
        if not index:
            return self._data.t[self._cuts[0]]
        return self._data.coords[name][np.unravel_index(self._chosen, self._data.shape[1:])[index - 1]]
