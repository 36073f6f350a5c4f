"""The rows of one run, to first order about a smooth estimate û of its true fields.

Each term becomes  rows(û) + L·(data − û).  Noise then enters linearly, so it biases nothing, and its effect
on any sum of terms is known.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import comb, pi, prod
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.by_parts import Orders
from symhydro.algebra.fields import Jet, q
from symhydro.algebra.shifts import as_multipliers
from symhydro.algebra.variation import Variation, variation
from symhydro.algebra.vectors import components
from symhydro.data.dataset import axes_of, holding
from symhydro.data.survey import Survey
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.multipliers import multiplied, open_axes, split_multiplier
from symhydro.numerics.schemes import FiniteDifference, Spectral
from symhydro.statistics.bases import along, averaged_derivatives, smooth_basis, stencil_width
from symhydro.statistics.covariance import Factor, Operators, Overlaps, Response
from symhydro.statistics.observation import Observation

# The rows and the smooth field reach this far beyond the shortest wave of the signal.
_ROWS_PER_WAVE, _SPLINES_PER_WAVE = 1.2, 1.5
# Beyond this share of an axis's wavenumbers, aliasing is too likely.
_MOST_ROWS_PER_POINT = 0.7
# For one Cholesky factorisation. More rows than it allows are merged into fewer and wider ones.
_MOST_OPERATIONS = 1.5e9
# Under a non-local term all rows of a snapshot overlap. Each pair costs this much for each point.
_DENSE_PAIRING = 2000.0

# By the component of a vector term, a channel, and a derivative: a number or a field.
Slopes = dict[tuple[int, int, Orders], Any]


class LinearisedRun:
    """The last term is the left side. A complex equation has rows for its real and its imaginary part."""

    def __init__(
        self,
        observation: Observation,
        terms: Sequence[sp.Expr],
        complex_fields: frozenset[str],
        values: Mapping[str, float],
    ) -> None:
        self.observation, self._channels, data = observation, observation.channels, observation.data
        self._axes = axes = axes_of(data)
        terms = list(map(as_multipliers, terms))
        factors = [split_multiplier(term) if term.has(q) else (sp.S.One, term) for term in terms]
        self._variations = [
            [variation(c, complex_fields, len(axes)) for c in components(term)] for _, term in factors
        ]
        self.is_complex = bool(complex_fields) or any(term.has(sp.I) for term in terms)
        self._parts = 1 + self.is_complex
        self._outputs = len(self._variations[0]) * self._parts
        coordinates = np.meshgrid(*data.coords.values(), indexing="ij", sparse=True)
        self._symbols = {**data.parameters, **values, **dict(zip(data.coords, coordinates, strict=True))}
        ring = any(axis.period is not None and axis.uniform for axis in axes)
        self._scheme = Spectral() if ring else FiniteDifference(accuracy=8)

        tops = np.max([own.top_orders for term in self._variations for own in term], axis=0).tolist()
        multipliers = list(dict.fromkeys([sp.S.One, *(multiplier for multiplier, _ in factors)]))
        *self._plain, last = self._operators(tops, dense=len(multipliers) > 1)
        # A Fourier multiplier is a further set of operators along the last axis, numbered after the orders.
        self._offsets = [multipliers.index(multiplier) * len(last) for multiplier, _ in factors]
        mirrored = open_axes(Survey(data), data.fields) if multipliers[1:] else ()
        operators = [multiplied(own, axes[-1:], mirrored, self._symbols) for own in multipliers[1:]]
        self._plain.append([*last, *(own(matrix).real for own in operators for matrix in last)])
        self._filtered = [
            [
                [m @ c.noise.filter_matrix(i, axes[i]) for m in own] if i in c.noise.filters else own
                for i, own in enumerate(self._plain)
            ]
            for c in self._channels
        ]
        self._sources = [
            index + 1 if channel.noise.filters else 0 for index, channel in enumerate(self._channels)
        ]
        by_snapshot = any(channel.noise.gain or channel.noise.offset for channel in self._channels)
        self._overlaps = Overlaps([self._plain, *self._filtered], self._outputs, by_snapshot)
        self._bases = [
            smooth_basis(axis, count)
            if (count := round(_SPLINES_PER_WAVE * edge / pi * len(axis)) + 5) < len(axis)
            else None
            for axis, edge in zip(axes, observation.edges, strict=True)
        ]
        self.linearise([0.0] * len(self._channels))

    @property
    def row_count(self) -> int:
        return self._overlaps.size

    def is_linear(self, term: int) -> bool:
        return not any(np.ndim(slope) for slope in self._slopes[term].values())

    @property
    def row_shape(self) -> tuple[int, ...]:
        """(time, output, space...)"""
        return self._overlaps.shape[0], self._outputs, *self._overlaps.shape[1:]

    def _operators(self, tops: Sequence[int], *, dense: bool) -> Operators:
        edges = self.observation.edges
        widths = [stencil_width(*own) for own in zip(self._axes, tops, edges, strict=True)]
        counts = np.array(
            [
                min(
                    round(_ROWS_PER_WAVE * edge / pi * len(axis)) + top + 2,
                    max(round(_MOST_ROWS_PER_POINT * len(axis)), 12),
                    len(axis) - (width - 1) * (axis.period is None),
                )
                for axis, edge, top, width in zip(self._axes, edges, tops, widths, strict=True)
            ]
        )
        memory = max(len(channel.noise.filters.get(0, ())) for channel in self._channels)

        def cost(counts: np.ndarray) -> float:
            band = min(tops[0] + 2 + (widths[0] + memory) * counts[0] / len(self._axes[0]), counts[0])
            pairing = dense * _DENSE_PAIRING * counts[-1] ** 2 * len(self._axes[-1])
            return float(counts[0] * band**2 * (self._outputs * prod(counts[1:].tolist())) ** 3 + pairing)

        while cost(counts) > _MOST_OPERATIONS and counts.max() > 4:
            counts = np.where(counts > max(4, counts.max() / 3), np.floor(0.93 * counts), counts).astype(int)
        return [
            averaged_derivatives(*own) for own in zip(self._axes, tops, widths, counts.tolist(), strict=True)
        ]

    def linearise(self, noises: Sequence[Any]) -> None:
        """About the smooth part of the data less these estimates of its noise. It sets ``rows``."""
        self._smooth = [
            self._smoothed(c.values - noise) for c, noise in zip(self._channels, noises, strict=True)
        ]
        fields: dict[str, Any] = {}
        for channel, smooth in zip(self._channels, self._smooth, strict=True):
            fields[channel.field] = fields[channel.field] + 1j * smooth if channel.imaginary else smooth
        jets = list({jet for term in self._variations for own in term for jet in own.jets})
        derivatives = Differentiator(holding(self.observation.data, fields), self._scheme, jets)
        whole = [slice(0, len(axis)) for axis in self._axes]
        values = {jet: derivatives.jet(jet, whole) for jet in jets}
        rest = [channel.values - smooth for channel, smooth in zip(self._channels, self._smooth, strict=True)]

        self._slopes: list[Slopes] = []
        columns = []
        for term, offset in zip(self._variations, self._offsets, strict=True):
            integrands: dict[tuple[int, Orders], Any] = {}
            self._slopes.append({})
            for component, own in enumerate(term):
                for orders, integrand in self._evaluate(own, offset, values, component, self._slopes[-1]):
                    integrands[component, orders] = integrand
            for (component, index, orders), slope in self._slopes[-1].items():
                integrands[component, orders] = integrands.get((component, orders), 0) + slope * rest[index]
            columns.append(self._rows_of(self._plain, integrands))
        self.rows = np.array(columns)

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        bases = [(index, basis) for index, basis in enumerate(self._bases) if basis is not None]
        values = reduce(lambda array, own: along(own[1], array, own[0]), bases, values)
        return reduce(lambda array, own: along(own[1].T, array, own[0]), reversed(bases), values)

    def _evaluate(
        self, term: Variation, offset: int, jets: Mapping[Jet, np.ndarray], component: int, slopes: Slopes
    ) -> Iterator[tuple[Orders, Any]]:
        """The integrands. Their slopes are added, with every derivative moved off the change of the field."""
        parts = [
            part
            for jet in term.jets
            for part in (jets[jet].real, jets[jet].imag if np.iscomplexobj(jets[jet]) else 0)
        ]
        with np.errstate(all="ignore"):
            results = term.evaluate(*parts, *(self._symbols[name] for name in term.symbols))
        shape = self.observation.data.shape
        results = [np.broadcast_to(own, shape) if np.ndim(own) else own for own in results]
        channels = {(channel.field, channel.imaginary): index for index, channel in enumerate(self._channels)}
        for (outer, jet, imaginary), slope in zip(term.slopes, results[len(term.outers) :], strict=True):
            if (channel := channels.get((jet.field, imaginary))) is None:
                continue  # A known input has no noise.
            # g ∂ʲδ = Σ (−1)ᵏ C(j, k) ∂ʲ⁻ᵏ((∂ᵏg) δ)
            for moved in product(*(range(order + 1) for order in jet.orders)):
                if any(moved) and not np.ndim(slope):
                    continue
                weight = (-1) ** sum(moved) * prod(map(comb, jet.orders, moved))
                orders = tuple(a + j - k for a, j, k in zip(outer, jet.orders, moved, strict=True))
                key = component, channel, _offset(orders, offset)
                slopes[key] = slopes.get(key, 0) + weight * (
                    self._derivative(slope, moved) if any(moved) else slope
                )
        return zip((_offset(outer, offset) for outer in term.outers), results, strict=False)

    def _derivative(self, values: np.ndarray, orders: Orders) -> np.ndarray:
        jet = Jet("<slope>", orders)
        derivatives = Differentiator(holding(self.observation.data, {jet.field: values}), self._scheme, [jet])
        return derivatives.jet(jet, [slice(0, len(axis)) for axis in self._axes])

    def _rows_of(self, operators: Operators, integrands: Mapping[tuple[int, Orders], Any]) -> np.ndarray:
        """With the axes (time, component, space...), and complex if the equation is."""
        time, _, *space = self.row_shape
        rows = np.zeros((time, len(self._variations[0]), *space), complex if self.is_complex else float)
        for (component, orders), values in integrands.items():
            values = np.broadcast_to(values, self.observation.data.shape)
            for unit, part in (
                ((1, values.real), (1j, values.imag)) if np.iscomplexobj(values) else ((1, values),)
            ):
                for axis, order in enumerate(orders):
                    part = along(operators[axis][order], part, axis)
                rows[:, component] += unit * part
        return rows

    def real(self, rows: np.ndarray) -> np.ndarray:
        """One vector, in the order of the covariance."""
        return np.stack([rows.real, rows.imag], axis=2).ravel() if self.is_complex else rows.ravel()

    def _responses(self, weights: Mapping[int, complex]) -> list[Response]:
        """Of the sum of these terms, to each channel."""
        responses: list[dict[tuple[int, Orders], Any]] = [{} for _ in self._channels]
        for term, weight in weights.items():
            for (component, channel, orders), slope in self._slopes[term].items():
                value = weight * slope
                for index, part in enumerate((np.real(value), np.imag(value))[: self._parts]):
                    key = component * self._parts + index, orders
                    if np.ndim(part) or part:
                        responses[channel][key] = responses[channel].get(key, 0) + part
        return list(responses)

    def noise_of_all(self, sizes: Sequence[float]) -> Factor:
        """Roughly as if each term had this coefficient, and noise of its own."""
        variances: dict[tuple[int, tuple[int, Orders]], Any] = {}
        for term, size in enumerate(sizes):
            for index, response in enumerate(self._responses({term: size})):
                for key, slope in response.items():
                    variances[index, key] = variances.get((index, key), 0) + slope**2
        white = [
            (self._sources[i], {key: np.sqrt(own) * self._channels[i].sigma})
            for (i, key), own in variances.items()
        ]
        side = self._responses({len(sizes) - 1: sizes[-1]})
        return self._overlaps.factor(
            white, [self._by_snapshot(side[i], shape) for i, shape in self._snapshot_shapes()]
        )

    def equation(self, weights: Mapping[int, complex]) -> "RunEquation":
        """Σ weight·term = 0."""
        responses = self._responses(weights)
        white = [
            (source, {key: slope * channel.sigma for key, slope in response.items()})
            for source, channel, response in zip(self._sources, self._channels, responses, strict=True)
        ]
        snapshots = [
            (i, shape, self._by_snapshot(responses[i], shape)) for i, shape in self._snapshot_shapes()
        ]
        factor = self._overlaps.factor(white, [own for *_, own in snapshots])
        residual = factor.whitened(
            self.real(np.tensordot(list(weights.values()), self.rows[list(weights)], 1))
        )

        # The least change of the data that obeys the equation is Σ Lᵀ C⁻¹ r.
        dual = factor.unwhitened_dual(residual).reshape(self.row_shape)
        unfiltered = [
            channel.sigma
            * sum(
                (
                    slope * self._spread(own, dual[:, output], orders)
                    for (output, orders), slope in response.items()
                ),
                0.0,
            )
            for channel, own, (_, response) in zip(self._channels, self._filtered, white, strict=True)
        ]
        whole: list[Any] = [0.0] * len(self._channels)
        for index, shape, own in snapshots:
            amplitudes = np.einsum("itor,ior->t", own, dual.reshape(*dual.shape[:2], -1))
            whole[index] = whole[index] + shape * amplitudes.reshape(-1, *[1] * (len(self._axes) - 1))
        return RunEquation(
            factor,
            residual,
            lambda term: self._denoised(term, unfiltered, whole),
            lambda: self._noises(unfiltered, whole),
        )

    def _snapshot_shapes(self) -> Iterator[tuple[int, np.ndarray]]:
        for index, (channel, smooth) in enumerate(zip(self._channels, self._smooth, strict=True)):
            if channel.noise.gain:
                yield index, channel.noise.gain * smooth
            if channel.noise.offset:
                yield index, np.full_like(smooth, channel.noise.offset)

    def _by_snapshot(self, response: Response, shape: np.ndarray) -> np.ndarray:
        time, outputs, *space = self.row_shape
        total = np.zeros((time, len(shape), outputs, prod(space)))
        for (output, orders), slope in response.items():
            part = slope * shape
            for axis, order in list(enumerate(orders))[1:]:
                part = along(self._plain[axis][order], part, axis)
            total[:, :, output] += self._plain[0][orders[0]][:, :, None] * part.reshape(len(part), -1)
        return total

    @staticmethod
    def _spread(operators: Operators, rows: np.ndarray, orders: Orders) -> np.ndarray:
        for axis, order in reversed(list(enumerate(orders))):
            rows = along(operators[axis][order].T, rows, axis)
        return rows

    def _denoised(self, term: int, unfiltered: Sequence[Any], whole: Sequence[Any]) -> np.ndarray:
        rows = self.rows[term].copy()
        for (component, channel, orders), slope in self._slopes[term].items():
            rows -= self._rows_of(self._filtered[channel], {(component, orders): slope * unfiltered[channel]})
            if np.ndim(whole[channel]):
                rows -= self._rows_of(self._plain, {(component, orders): slope * whole[channel]})
        return rows

    def _noises(self, unfiltered: Sequence[Any], whole: Sequence[Any]) -> list[Any]:
        noises = []
        for channel, noise, rest in zip(self._channels, unfiltered, whole, strict=True):
            for index in channel.noise.filters if np.ndim(noise) else ():
                noise = along(channel.noise.filter_matrix(index, self._axes[index]), noise, index)
            noises.append(noise + rest)
        return noises


def is_within_reach(term: sp.Expr, axis_count: int) -> bool:
    """A non-local term must be one product, along one axis, with a multiplier that is even in q."""
    if not (term := as_multipliers(term)).has(q):
        return True
    if axis_count != 2 or term.is_Add:
        return False
    multiplier = split_multiplier(term)[0]
    return bool(multiplier == multiplier.subs(q, -q) and not multiplier.has(sp.I))


def _offset(orders: Orders, offset: int) -> Orders:
    return *orders[:-1], orders[-1] + offset


@dataclass(frozen=True, eq=False)
class RunEquation:
    """
    Attributes:
        residual: Whitened, so that its square is χ².
        denoised: A term's rows on the nearest data that obeys the equation.
        noises: By how much each channel differs from that data.
    """

    factor: Factor
    residual: np.ndarray
    denoised: Callable[[int], np.ndarray]
    noises: Callable[[], list[Any]]
