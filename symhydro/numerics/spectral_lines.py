"""A sharp line in a field's spectrum, as a fast drive or a fine lattice leaves it."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symhydro.data.dataset import Dataset, axes_of, sampled

# In radians over the whole axis. A slower wave is within the reach of a series, and of a scan.
SLOW = 20.0
# A line has this much more power than the median of the bins about it, and this share of the slope's.
_PROMINENCE, _NEIGHBOURS, _LEAST_SHARE = 30.0, 8, 1e-3
# Frequencies for each bin. A peak is then placed within a tenth of a radian over the whole axis.
_PADDING = 32
# Along each other axis. More lines would only average the noise further.
_LINES = 8


def strongest_line(data: Dataset, names: Sequence[str], index: int) -> float | None:
    """Its angular frequency along this axis, if the fields have one that is not slow."""
    axis = axes_of(data)[index]
    if not axis.uniform or (count := len(axis)) < 4 * _NEIGHBOURS:
        return None
    cuts = [slice(None, None, 1 if i == index else max(n // _LINES, 1)) for i, n in enumerate(data.shape)]
    power, ring = np.zeros(_PADDING * count // 2), axis.period is not None
    for name in names:
        lines = np.moveaxis(sampled(data, name, cuts), index, -1).reshape(-1, count)
        slopes = np.nan_to_num(np.diff(lines, append=lines[:, :1] if ring else lines[:, -1:]).real)
        spectra = np.fft.rfft(slopes * (1 if ring else np.hanning(count)), _PADDING * count)[:, :-1]
        own = (np.abs(spectra) ** 2).sum(axis=0)
        power += own / (own[::_PADDING].sum() or 1)
    bins = power[::_PADDING]
    about = np.median(sliding_window_view(np.pad(bins, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1), axis=1)
    peaks = (
        (bins >= np.roll(bins, 1)) & (bins >= np.roll(bins, -1)) & (2 * np.pi * np.arange(len(bins)) > SLOW)
    )
    if not (peaks := peaks & (bins > np.maximum(_PROMINENCE * about, _LEAST_SHARE))).any():
        return None
    place = _PADDING * int((bins * peaks).argmax())
    if not ring:
        place += int(power[place - _PADDING : place + _PADDING].argmax()) - _PADDING
    return 2 * np.pi * place / (_PADDING * count * axis.step)
