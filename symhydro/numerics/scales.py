"""The sizes of the weak form's windows, from the data's own scales."""

from collections.abc import Sequence

import numpy as np

from symhydro.data.dataset import Dataset, axes_of
from symhydro.data.grid import Axis
from symhydro.errors import InputError
from symhydro.numerics.schemes import WeakForm

# Windows this wide average out ripples, and still leave some 30 independent ones along an axis.
_SHARE_OF_AXIS = 1 / 16
# Narrower windows lose the accuracy of the plain sum.
_LEAST_HALF_WIDTH = 10
# A window's standard deviation is about its half-width over this.
_HALF_WIDTH_PER_SIGMA = 4.5
_SIGNAL_SHARE = 0.9
_SAMPLED_LINES = 48


def half_widths(data: Dataset, fields: Sequence[str], scheme: WeakForm) -> dict[str, int]:
    """In grid points, by axis: those that the scheme sets, and the rest from the data."""
    widths = {}
    for index, axis in enumerate(axes_of(data)):
        given = scheme.half_width_of(axis.name)
        if given is not None and 2 * given >= len(axis):
            raise InputError(
                f"a window of half-width {given} does not fit the {len(axis)} points of {axis.name}.\n"
                f"Take at most {(len(axis) - 1) // 2}, or leave the choice to the data."
            )
        widths[axis.name] = given or _half_width([data[name] for name in fields], index, axis)
    return widths


def _half_width(arrays: Sequence[np.ndarray], index: int, axis: Axis) -> int:
    # A window must not average away the waves that carry the signal.
    wavenumber = max(_signal_wavenumber(array, index) for array in arrays)
    wanted = min(_SHARE_OF_AXIS * len(axis), _HALF_WIDTH_PER_SIGMA / wavenumber)
    return max(1, min(max(round(wanted), _LEAST_HALF_WIDTH), len(axis) // 4))


def _signal_wavenumber(array: np.ndarray, index: int) -> float:
    """In radians per point: the wavenumber below which most of the field's change lies."""
    lines = np.moveaxis(array, index, -1)
    per_axis = max(4, round(_SAMPLED_LINES ** (1 / (array.ndim - 1))))
    lines = lines[tuple(slice(None, None, max(1, n // per_axis)) for n in lines.shape[:-1])]
    lines = lines - lines.mean(axis=0 if index else -1, keepdims=True)
    lines = lines / (np.abs(lines).max() or 1)
    # Mirroring closes open ends without a jump.
    spectra = np.abs(np.fft.fft(np.concatenate([lines, lines[..., ::-1]], axis=-1))) ** 2
    count = lines.shape[-1]
    power = np.cumsum(spectra.reshape(-1, 2 * count).sum(axis=0)[1:count])
    return np.pi * (1 + int(np.searchsorted(power, _SIGNAL_SHARE * power[-1]))) / count
