"""The values of fields, derivatives and coordinates on a slab of snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symhydro.algebra.fields import Jet
from symhydro.data.dataset import Dataset, axes_of
from symhydro.data.grid import Axis
from symhydro.errors import InputError
from symhydro.numerics.banded import Banded
from symhydro.numerics.schemes import PointScheme, SavitzkyGolay, Spectral
from symhydro.numerics.stencils import difference_width, local_polynomial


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
    """Evaluates jets at the grid's sites. A staggered field is moved there by the same stencil."""

    def __init__(self, data: Dataset, scheme: PointScheme, jets: Sequence[Jet]) -> None:
        self.data, self.axes, self._scheme = data, axes_of(data), scheme
        if isinstance(scheme, Spectral) and not any(map(_has_fourier_basis, self.axes)):
            raise InputError(
                "spectral derivatives need an even, periodic space axis.\n"
                "If the data lives on a ring, say so with --periodic. Otherwise choose another scheme."
            )
        staggered = data.staggered
        keys = {
            jet: [
                (index, order, staggered.get(jet.field, {}).get(axis.name, 0.0))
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

    def jet(self, jet: Jet, cuts: Sequence[slice]) -> np.ndarray:
        in_time, *in_space = self._operators[jet]
        values = self.data[jet.field]
        values = in_time[cuts[0]].apply(values, 0) if isinstance(in_time, Banded) else values[cuts[0]]
        for index, operator in enumerate(in_space, start=1):
            if operator is not None:
                values = operator.apply(values, index)
        return values[(slice(None), *cuts[1:])]

    def coordinate(self, index: int, cuts: Sequence[slice]) -> np.ndarray:
        grids = [axis.points[cut] for axis, cut in zip(self.axes, cuts, strict=True)]
        return np.meshgrid(*grids, indexing="ij", copy=False)[index]

    def _operator(self, index: int, order: int, offset: float) -> Banded | _Fourier | None:
        axis, scheme = self.axes[index], self._scheme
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
            k = 2 * np.pi * np.fft.fftfreq(len(axis), axis.step)
            multiplier = (1j * k) ** order * np.exp(-1j * k * offset * axis.step)
            if len(axis) % 2 == 0:  # The shortest wave stands for +k and −k alike.
                multiplier[len(axis) // 2] = multiplier[len(axis) // 2].real
            return _Fourier(multiplier)
        width = difference_width(axis, order, scheme.accuracy, offset)
        return local_polynomial(axis, order, width, width - 1, offset=offset)


def _has_fourier_basis(axis: Axis) -> bool:
    return axis.period is not None and axis.uniform
