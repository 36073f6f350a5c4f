"""The rows of one run, to first order about a smooth estimate û of its true fields.

Each term becomes  rows(û) + L·(data − û).  Noise then enters linearly, so it biases nothing, and its effect
on any sum of terms is known.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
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
from symhydro.data.dataset import Dataset, axes_of, holding
from symhydro.data.grid import Axis
from symhydro.data.survey import Survey
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.integrals import compact
from symhydro.numerics.least_squares import squared
from symhydro.numerics.multipliers import multiplied, open_axes, split_multiplier
from symhydro.numerics.pointwise import Pointwise
from symhydro.numerics.schemes import FiniteDifference, Spectral
from symhydro.numerics.stencils import along, local_polynomial
from symhydro.statistics.bases import averaged_derivatives, smoothed, stencil_width
from symhydro.statistics.covariance import Factor, Operators, Overlaps, Response
from symhydro.statistics.observation import Observation

# The rows reach this far beyond the shortest wave of the signal.
_ROWS_PER_WAVE = 1.2
# Beyond this share of an axis's wavenumbers, aliasing is too likely.
_MOST_ROWS_PER_POINT = 0.7
# For one Cholesky factorisation. More rows than it allows are merged into fewer and wider ones.
_MOST_OPERATIONS = 1.5e9
# Under a non-local term all rows of a snapshot overlap. Each pair costs this much for each point.
_DENSE_PAIRING = 2000.0
# The operations of the weighted sums that make a covariance, for each point.
_PER_POINT = 5000.0
# Beside the terms themselves, so many of their copies at other parameters are kept: those of one step.
_SPARE_COLUMNS = 8

# By the component of a vector term, a channel, and a derivative: a number or a field.
Slopes = dict[tuple[int, int, Orders], Any]
# The number of a term, and the values of the tunable parameters in it.
Column = tuple[int, tuple[tuple[str, float], ...]]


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
        self._complex_fields = complex_fields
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
        self._multipliers = [multiplier for multiplier, _ in factors]
        dense = any(multiplier != 1 for multiplier in self._multipliers)
        self._plain, self.operations = self._operators(tops, dense=dense)
        self._mirrored, self._orders = open_axes(Survey(data), data.fields) if dense else (), tops[-1] + 1
        self._offset, self._mean = cache(self._offset_of), cache(self._mean_of)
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
        self._overlaps = Overlaps([self._plain, *self._filtered], self._outputs, by_snapshot or dense)
        self.linearise([0.0] * len(self._channels))

    @property
    def row_count(self) -> int:
        return self._overlaps.size

    @property
    def row_shape(self) -> tuple[int, ...]:
        """(time, output, space...)"""
        return self._overlaps.shape[0], self._outputs, *self._overlaps.shape[1:]

    def _operators(self, tops: Sequence[int], *, dense: bool) -> tuple[list[list[np.ndarray]], float]:
        """And the operations of one equation."""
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
        layout = zip(self._axes, tops, widths, counts.tolist(), strict=True)
        return [averaged_derivatives(*own) for own in layout], cost(counts) + _PER_POINT * prod(
            map(len, self._axes)
        )

    def _offset_of(self, multiplier: sp.Expr, values: tuple[tuple[str, float], ...]) -> int:
        """A Fourier multiplier is a further set of operators along the last axis, after the orders."""
        if multiplier == 1:
            return 0
        last, offset = len(self._axes) - 1, len(self._plain[-1])
        operator = multiplied(multiplier, self._axes[-1:], self._mirrored, {**self._symbols, **dict(values)})
        matrices = [operator(matrix).real for matrix in self._plain[-1][: self._orders]]
        self._plain[-1] += matrices
        for channel, filtered in zip(self._channels, self._filtered, strict=True):
            if last in channel.noise.filters:
                filtered[-1] += [m @ channel.noise.filter_matrix(last, self._axes[-1]) for m in matrices]
        return offset

    def denoised(self, noises: Sequence[Any]) -> Dataset:
        """The smooth part of the data less these estimates of its noise."""
        fields: dict[str, Any] = {}
        for channel, noise in zip(self._channels, noises, strict=True):
            smooth = smoothed(channel.values - noise, self._axes, self.observation.edges)
            fields[channel.field] = fields[channel.field] + 1j * smooth if channel.imaginary else smooth
        return holding(self.observation.data, fields)

    def points(self, noises: Sequence[Any]) -> Pointwise:
        """On that smooth field, where derivatives of any order can be taken."""
        about = self.denoised(noises)
        self._columns.cache_clear()  # Each slope is as large as the field. A score test needs the room.
        mirrored = open_axes(Survey(self.observation.data), about.fields)
        return Pointwise(about, self._complex_fields, mirrored, self._scheme)

    @property
    def widest_strides(self) -> list[int]:
        """At which the signal still has three points for each wave."""
        return [int(2 * pi / 3 / edge) for edge in self.observation.edges]

    def means(self, values: np.ndarray, strides: Sequence[int]) -> np.ndarray:
        """From (column, point...) at these strides to (row, column), for an equation with one component."""
        parts = [values.real, values.imag][: self._parts]
        for index, stride in enumerate(strides):
            parts = [along(self._mean(index, stride), np.ascontiguousarray(own), index + 1) for own in parts]
        return np.stack(parts, axis=2).reshape(len(values), -1).T

    def _mean_of(self, index: int, stride: int) -> np.ndarray:
        axis, matrix = self._axes[index], self._plain[index][0]
        if stride == 1:
            return matrix
        some = Axis(axis.name, axis.points[::stride], axis.period)
        between = local_polynomial(some, 0, 6, 5, at=np.arange(len(axis)) / stride)
        return matrix @ between.apply(np.eye(len(some)), 0)

    def linearise(self, noises: Sequence[Any]) -> None:
        about = self.denoised(noises)
        self._smooth = [about[c.field].imag if c.imaginary else about[c.field].real for c in self._channels]
        jets = list({jet for term in self._variations for own in term for jet in own.jets})
        derivatives, whole = Differentiator(about, self._scheme, jets), [slice(0, len(a)) for a in self._axes]
        self._jets = {jet: compact(derivatives.jet(jet, whole)) for jet in jets}
        self._rests = [c.values - smooth for c, smooth in zip(self._channels, self._smooth, strict=True)]
        self._columns = lru_cache(maxsize=len(self._variations) + _SPARE_COLUMNS)(self._rows_and_slopes)

    def _rows_and_slopes(self, column: Column) -> tuple[np.ndarray, Slopes]:
        (term, values), slopes = column, Slopes()
        multiplier, integrands = self._multipliers[term], dict[tuple[int, Orders], Any]()
        offset = self._offset(multiplier, tuple(own for own in values if multiplier.has(sp.Symbol(own[0]))))
        for component, own in enumerate(self._variations[term]):
            for orders, integrand in self._evaluate(own, offset, dict(values), component, slopes):
                integrands[component, orders] = integrand
        for (component, index, orders), slope in slopes.items():
            change = slope * self._rests[index]
            integrands[component, orders] = integrands.get((component, orders), 0) + change
        return self._rows_of(self._plain, integrands), slopes

    def rows(self, column: Column) -> np.ndarray:
        return self._columns(column)[0]

    def _evaluate(
        self, term: Variation, offset: int, values: Mapping[str, float], component: int, slopes: Slopes
    ) -> Iterator[tuple[Orders, Any]]:
        """The integrands. Their slopes are added, with every derivative moved off the change of the field."""
        jets, symbols = self._jets, {**self._symbols, **values}
        parts = [
            part
            for jet in term.jets
            for part in (jets[jet].real, jets[jet].imag if np.iscomplexobj(jets[jet]) else 0)
        ]
        with np.errstate(all="ignore"):
            results = term.evaluate(*parts, *(symbols[name] for name in term.symbols))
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

    def _responses(self, weights: Mapping[Column, complex]) -> list[Response]:
        """Of the sum of these terms, to each channel."""
        responses: list[dict[tuple[int, Orders], Any]] = [{} for _ in self._channels]
        for column, weight in weights.items():
            for (component, channel, orders), slope in self._columns(column)[1].items():
                value = weight * slope
                for index, part in enumerate((np.real(value), np.imag(value))[: self._parts]):
                    key = component * self._parts + index, orders
                    if np.ndim(part) or part:
                        responses[channel][key] = responses[channel].get(key, 0) + part
        return list(responses)

    def noise_of_all(self, sizes: Mapping[Column, float]) -> Factor:
        """Roughly as if each term had this coefficient, and noise of its own. The left side comes last."""
        variances: dict[tuple[int, tuple[int, Orders]], Any] = {}
        for column, size in sizes.items():
            for index, response in enumerate(self._responses({column: size})):
                for key, slope in response.items():
                    variances[index, key] = variances.get((index, key), 0) + slope**2
        white = [
            (self._sources[i], {key: np.sqrt(variances.pop((i, key))) * self._channels[i].sigma})
            for i, key in list(variances)
        ]
        side = self._responses(dict(list(sizes.items())[-1:]))
        return self._overlaps.factor(
            white, [self._by_snapshot(side[i], shape) for i, shape in self._snapshot_shapes()]
        )

    def equation(self, weights: Mapping[Column, complex]) -> "RunEquation":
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
        rows = np.tensordot(list(weights.values()), list(map(self.rows, weights)), 1)
        residual = factor.whitened(self.real(rows))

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
            lambda column: self._denoised(column, unfiltered, whole),
            lambda: self._noises(unfiltered, whole),
        )

    def process_scores(self, factor: Factor, residuals: np.ndarray) -> np.ndarray:
        """For each whitened residual, ‖AᵀC⁻¹r‖² of a source, and of a current along the last axis."""
        origin, scores = (0,) * len(self._axes), []
        orders = [origin, (*origin[:-1], min(1, self._orders - 1))]
        for dual in factor.unwhitened_dual(residuals).T:
            outputs = np.moveaxis(dual.reshape(self.row_shape), 1, 0)
            scores.append(
                [sum(squared(self._spread(self._plain, o, own)) for o in outputs) for own in orders]
            )
        return np.array(scores)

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

    def _denoised(self, column: Column, unfiltered: Sequence[Any], whole: Sequence[Any]) -> np.ndarray:
        rows = self.rows(column).copy()
        for (component, channel, orders), slope in self._columns(column)[1].items():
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
    denoised: Callable[[Column], np.ndarray]
    noises: Callable[[], list[Any]]
