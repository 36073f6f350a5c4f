"""The sizes of the weak form's windows, from the data's own scales and its noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import comb

import numpy as np

from symhydro.data.dataset import Dataset, axes_of, sampled
from symhydro.data.grid import Axis
from symhydro.data.survey import Survey, noise_level
from symhydro.numerics.schemes import WeakForm
from symhydro.numerics.windows import PLAIN_SUM_FROM
from symhydro.support.errors import InputError

# Windows this wide average out ripples, and still leave some 30 independent ones along an axis.
_SHARE_OF_AXIS = 1 / 16
_WIDEST_SHARE = 1 / 4
# Narrower windows lose the accuracy of the plain sum.
LEAST_HALF_WIDTH = 10
# A window's standard deviation is about its half-width over this.
_HALF_WIDTH_PER_SIGMA = 4.5
_SIGNAL_SHARE = 0.9
# Noise below this share of a field's range biases nothing that a fit could resolve.
NEGLIGIBLE_NOISE = 1e-4
# Lines that are this many times rougher than the noise hold signal up to the limit of the grid.
_ROUGHER = 3.0
_SAMPLED_LINES = 48
_SAMPLED_POINTS = 80_000
# Half-widths in noise, times the wavenumber at which the signal sinks into it. A window passes about
# half of that band. The filter for derivatives must pass all of it.
_WINDOW_IN_NOISE = 11.0
_FILTER_IN_NOISE = 2.0


@dataclass(frozen=True)
class WeakPlan:
    """The weak form as it is applied to one trajectory. Widths are in grid points.

    Attributes:
        noise: The standard deviation of each field's noise, if it matters.
        flipped_axis: Where alternating signs isolate the noise: the first even axis with wide windows.
        smoothing: The half-widths of the filter for the derivatives that stay on the data.
        closed: The momenta at whose ends the distributions have died out. Windows wrap around those, and
            so weigh the ends as they do the rest.
    """

    half_widths: Mapping[str, int]
    accuracy: int
    noise: Mapping[str, float] = field(default_factory=dict)
    smoothing: Mapping[str, int] = field(default_factory=dict)
    flipped_axis: int | None = None
    closed: tuple[str, ...] = ()

    def windowed(self, data: Dataset) -> list[Axis]:
        """Its axes, as the windows take them."""
        return [replace(a, period=len(a) * a.step) if a.name in self.closed else a for a in axes_of(data)]

    @property
    def noisy(self) -> bool:
        return bool(self.noise)

    def scaled(self, factor: float, data: Dataset) -> "WeakPlan":
        """Wider or narrower windows. Those that allow the plain sum still do."""
        widths = {
            name: min(max(round(half * factor), min(half, PLAIN_SUM_FROM)), (count - 1) // 2)
            for (name, half), count in zip(self.half_widths.items(), data.shape, strict=True)
        }
        return replace(self, half_widths=widths)


def plan_windows(survey: Survey, fields: Sequence[str], scheme: WeakForm) -> WeakPlan:
    data = survey.data
    # An input is known exactly, and a constant has no scales.
    fields = [name for name in fields if name in data.fields and survey[name].spread] or data.fields[:1]
    levels = (
        {name: noise_level(data, name) for name in fields}
        if scheme.noise is None
        else scheme.noise_of(fields)
    )
    noise = {name: sigma for name, sigma in levels.items() if sigma > NEGLIGIBLE_NOISE * survey[name].spread}
    samples = {name: _sampled_lines(data, name) for name in fields}
    widths, smoothing = {}, {}
    for index, axis in enumerate(axes_of(data)):
        given = scheme.half_width_of(axis.name)
        if given is not None and 2 * given >= len(axis):
            raise InputError(
                f"a window of half-width {given} does not fit the {len(axis)} points of {axis.name}.\n"
                f"Take at most {(len(axis) - 1) // 2}, or leave the choice to the data."
            )
        scales = [_wavenumbers(samples[name][index], noise.get(name, 0.0)) for name in fields]
        bulk, edge = np.max(scales, axis=0)
        # A window must keep the waves that carry the signal, and shut out those that carry only noise.
        wanted = max(
            min(_SHARE_OF_AXIS * len(axis), _HALF_WIDTH_PER_SIGMA / bulk),
            _WINDOW_IN_NOISE / edge if noise else 0,
        )
        widths[axis.name] = given or max(
            1, min(max(round(wanted), LEAST_HALF_WIDTH), int(_WIDEST_SHARE * len(axis)))
        )
        smoothing[axis.name] = min(int(_FILTER_IN_NOISE / edge), widths[axis.name] // 2)
    closed = tuple(
        axis.name
        for index, axis in enumerate(axes_of(data))
        if axis.momentum and axis.uniform and not axis.period and survey.tails(index).max() < NEGLIGIBLE_NOISE
    )
    if not noise:
        return WeakPlan(widths, scheme.accuracy, closed=closed)
    wide = (i for i, axis in enumerate(axes_of(data)) if axis.uniform and widths[axis.name] >= PLAIN_SUM_FROM)
    # Alternating signs cancel only a signal that the grid resolves.
    resolved = (
        i for i in wide if not i or all(_rough_level(samples[n][i]) < _ROUGHER * noise[n] for n in noise)
    )
    return WeakPlan(widths, scheme.accuracy, noise, smoothing, next(resolved, None), closed)


def _rough_level(lines: np.ndarray) -> float:
    """The white noise that would make these lines as rough."""
    return float(np.sqrt(np.mean(np.abs(np.diff(lines, 8)) ** 2) / comb(16, 8)))


def noise_edges(survey: Survey, fields: Sequence[str]) -> list[float]:
    """For each axis, the wavenumber in radians a point above which a sample shows only white noise."""
    data = survey.data
    edges = [
        [_wavenumbers(lines, noise_level(data, name))[1] for lines in _sampled_lines(data, name)]
        for name in fields
    ]
    return np.max(edges, axis=0).tolist()


def _sampled_lines(data: Dataset, name: str) -> list[np.ndarray]:
    """For each axis, some lines along it, less their mean over time."""
    lines = []
    for axis, length in enumerate(data.shape):
        per_axis = max(4, round(min(_SAMPLED_LINES, _SAMPLED_POINTS / length) ** (1 / (len(data.shape) - 1))))
        cuts = [
            slice(None, None, 1 if other == axis else max(1, n // per_axis))
            for other, n in enumerate(data.shape)
        ]
        lines.append(sampled(data, name, cuts))
    result = []
    for axis, values in enumerate(lines):
        known = np.isfinite(values)
        mean = np.where(known, values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        moved = np.moveaxis(values - mean, axis, -1).reshape(-1, values.shape[axis])
        result.append(_bridged(moved) if not known.all() else moved)
    return result


def _bridged(lines: np.ndarray) -> np.ndarray:
    positions = np.arange(lines.shape[1])
    usable = [(line, known) for line in lines if (known := np.isfinite(line)).any()]
    return np.array(
        [np.interp(positions, positions[known], line[known]) for line, known in usable] or [0.0 * positions]
    )


def _wavenumbers(lines: np.ndarray, noise: float) -> tuple[float, float]:
    """In radians per point: below which most of the field's change lies, and above which only noise does."""
    count, scale = lines.shape[1], np.abs(lines).max() or 1
    # Mirroring closes open ends without a jump.
    spectra = np.fft.fft(np.concatenate([lines, lines[:, ::-1]], axis=1) / scale)[:, 1:count]
    power = (np.abs(spectra) ** 2).mean(axis=0) / (2 * count)
    floor = (noise / scale) ** 2
    # The signal ends where the running sum of (power − twice the noise) peaks.
    last = int(np.argmax(np.cumsum(power - 2 * floor))) if noise else count - 2
    signal = np.cumsum(np.maximum(power[: last + 1] - floor, 0))
    bulk = int(np.searchsorted(signal, _SIGNAL_SHARE * signal[-1]))
    return np.pi * (1 + bulk) / count, np.pi * (1 + last) / count
