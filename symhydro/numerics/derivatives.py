"""The values of fields, derivatives and coordinates on a slab of snapshots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from symhydro.algebra.fields import Jet, Moment, field_names
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.variation import on_arrays
from symhydro.data.dataset import Dataset, axes_of, is_complex, read
from symhydro.data.grid import Axis
from symhydro.numerics.banded import Banded
from symhydro.numerics.integrals import integrated
from symhydro.numerics.schemes import PointScheme, SavitzkyGolay, Spectral
from symhydro.numerics.stencils import difference_width, local_polynomial
from symhydro.support.errors import InputError
from symhydro.support.language import PERIODIC

_SMOOTHING_DEGREE = 5


@dataclass(frozen=True, eq=False)
class _Fourier:
    multiplier: np.ndarray

    def apply(self, array: np.ndarray, axis: int) -> np.ndarray:
        multiplier = self.multiplier.reshape(-1, *[1] * (array.ndim - axis - 1))
        if np.iscomplexobj(array):
            return np.fft.ifft(np.fft.fft(array, axis=axis) * multiplier, axis=axis)
        count = array.shape[axis]
        return np.fft.irfft(np.fft.rfft(array, axis=axis) * multiplier[: count // 2 + 1], count, axis=axis)


class Differentiator:
    """Evaluates jets at the grid's sites. A staggered field is moved there by the same stencil.

    With ``smoothing``, derivatives come from a Savitzky–Golay filter of those half-widths,
    and the fields themselves stay raw.
    """

    def __init__(
        self,
        data: Dataset,
        scheme: PointScheme,
        jets: Sequence[Jet],
        smoothing: Mapping[str, int] | None = None,
    ) -> None:
        self.data, self.axes, self._scheme, self._smoothing = data, axes_of(data), scheme, smoothing or {}
        if isinstance(scheme, Spectral) and not any(map(_has_fourier_basis, self.axes)):
            raise InputError(
                "spectral derivatives need an even, periodic space axis.\n"
                f"If the data lives on a ring, say so with {PERIODIC}. Otherwise choose another scheme."
            )
        staggered = data.staggered
        keys = {
            jet: [
                (
                    index,
                    order,
                    staggered.get(jet.field, {}).get(axis.name, 0.0),
                    bool(smoothing) and any(jet.orders),
                )
                for index, (axis, order) in enumerate(zip(self.axes, jet.orders, strict=True))
            ]
            for jet in jets
        }
        built = {key: self._operator(*key) for key in {key for row in keys.values() for key in row}}
        self._operators = {jet: [built[key] for key in row] for jet, row in keys.items()}

    def interior(self) -> list[slice]:
        """Where every stencil is centred. A short axis keeps at least half of its points."""
        cuts = []
        for index, axis in enumerate(self.axes):
            operators = (row[index] for row in self._operators.values())
            reach = max((op.width // 2 for op in operators if isinstance(op, Banded)), default=0)
            margin = 0 if axis.period is not None else min(reach, len(axis) // 4)
            cuts.append(slice(margin, len(axis) - margin))
        return cuts

    def snapshots_for(self, rows: slice) -> slice:
        """The snapshots that these rows read: themselves and a halo."""
        stencils = [row[0][rows] for row in self._operators.values() if isinstance(row[0], Banded)]
        first = min([rows.start, *(int(stencil.starts[0]) for stencil in stencils)])
        return slice(
            first, max([rows.stop, *(int(stencil.starts[-1]) + stencil.width for stencil in stencils)])
        )

    def jet(self, jet: Jet, cuts: Sequence[slice]) -> np.ndarray:
        in_time, *in_space = self._operators[jet]
        if isinstance(in_time, Banded):
            stencil = in_time[cuts[0]]
            first = stencil.starts[0]
            values = self._read(jet.field, slice(first, stencil.starts[-1] + stencil.width))
            values = Banded(stencil.starts - first, stencil.weights).apply(values, 0)
        else:
            values = self._read(jet.field, cuts[0])
        for index, operator in enumerate(in_space, start=1):
            if operator is not None and (values.shape[index] > 1 or self.data.shape[index] == 1):
                values = operator.apply(values, index)
            elif jet.orders[index]:
                values = np.zeros_like(values)
        if values.shape[1:] != self.data.shape[1:]:
            values = np.broadcast_to(values, (len(values), *self.data.shape[1:]))
        return values[(slice(None), *cuts[1:])]

    def _read(self, name: str, snapshots: slice) -> np.ndarray:
        """A field of lower rank, such as an integral, has a length of 1 along the axes that it lacks."""
        if not isinstance(name, Moment):
            return read(self.data, name, snapshots)
        jets, symbols, integrand = _integrand(
            name, frozenset(n for n in field_names(name.integral) if is_complex(self.data, n))
        )
        inner, cuts = (
            Differentiator(self.data, self._scheme, jets),
            [snapshots, *map(slice, self.data.shape[1:])],
        )
        known = {axis.name: partial(self.coordinate, index, cuts) for index, axis in enumerate(self.axes)}
        arguments = [known[own]() if own in known else self.data.parameters[own] for own in symbols]
        (values,) = integrand(*(inner.jet(jet, cuts) for jet in jets), *arguments)
        return integrated(values, name, self.axes[1:])

    def noise_covariance(self, one: Jet, other: Jet) -> float:
        """Of two jets of a field with unit white noise, in the middle of the grid."""
        covariance = 1.0
        for axis, *pair in zip(self.axes, self._operators[one], self._operators[other], strict=True):
            middle = len(axis) // 2
            rows = [
                op[middle : middle + 1].dense(0, len(axis))[0]
                if isinstance(op, Banded)
                else np.arange(len(axis)) == middle
                for op in pair
            ]
            covariance *= float(np.sum(rows[0] * rows[1]))
        return covariance

    def coordinate(self, index: int, cuts: Sequence[slice]) -> np.ndarray:
        grids = [axis.points[cut] for axis, cut in zip(self.axes, cuts, strict=True)]
        return np.meshgrid(*grids, indexing="ij", copy=False)[index]

    def _operator(self, index: int, order: int, offset: float, smooth: bool) -> Banded | _Fourier | None:
        axis, scheme = self.axes[index], self._scheme
        if smooth and 2 * (half := self._smoothing[axis.name]) > (
            degree := max(_SMOOTHING_DEGREE, order + 2)
        ):
            return local_polynomial(axis, order, 2 * half + 1, degree, offset=offset)
        if isinstance(scheme, SavitzkyGolay):
            if order > scheme.degree:
                raise InputError(
                    f"polynomials of degree {scheme.degree} have no derivative of order {order}.\n"
                    f"Raise the degree of the Savitzky–Golay scheme to {order} or more."
                )
            width = 2 * scheme.half_width_of(axis.name) + 1
            return local_polynomial(axis, order, width, scheme.degree, offset=offset)
        if not order and not offset:
            return None
        if isinstance(scheme, Spectral) and _has_fourier_basis(axis):
            return _Fourier(fourier_multiplier(axis, order, offset))
        width = difference_width(axis, order, scheme.accuracy, offset)
        return local_polynomial(axis, order, width, width - 1, offset=offset)


@lru_cache(maxsize=256)
def _integrand(moment: Moment, complex_fields: frozenset[str]) -> tuple[list[Jet], list[str], Any]:
    """Its jets, its other symbols, and a function of those."""
    space = JetSpace(complex_fields)
    jets = space.jets(integrand := space.lower(moment.integral.function))
    symbols = sorted(integrand.free_symbols - set(jets), key=str)
    return list(jets.values()), [own.name for own in symbols], on_arrays([*jets, *symbols], [integrand])


def fourier_multiplier(axis: Axis, order: int, offset: float = 0.0) -> np.ndarray:
    k = 2 * np.pi * np.fft.fftfreq(len(axis), axis.step)
    multiplier = (1j * k) ** order * np.exp(-1j * k * offset * axis.step)
    if len(axis) % 2 == 0:  # The shortest wave stands for +k and −k alike.
        multiplier[len(axis) // 2] = multiplier[len(axis) // 2].real
    return multiplier


def _has_fourier_basis(axis: Axis) -> bool:
    return axis.period is not None and axis.uniform
