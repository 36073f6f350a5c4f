"""One run as the likelihood sees it: real channels on the sites, with no gaps, each with its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symhydro.data.dataset import Dataset, axes_of, derived, uncertainties_of
from symhydro.data.uncertainty import Uncertainty
from symhydro.numerics.gaps import bridged, filled
from symhydro.numerics.scales import NEGLIGIBLE_NOISE
from symhydro.statistics.binning import sharpened
from symhydro.statistics.noise import NoiseModel, estimate_noise, signal_edge

# So many values of single shots fix their correlation far better than it is trusted.
_MOST_DEVIATIONS = 200_000


@dataclass(frozen=True, eq=False)
class Channel:
    """The real or the imaginary part of a field. ``unknown`` marks the gaps too wide to bridge."""

    field: str
    imaginary: bool
    values: np.ndarray
    noise: NoiseModel
    unknown: np.ndarray | None = None
    least_spread: float = 0.0

    @cached_property
    def spread(self) -> float:
        return max(float(np.ptp(self.values)), self.least_spread)

    @property
    def share(self) -> float:
        """Of the noise, in the range of the values."""
        whole = np.hypot(self.noise.offset, self.noise.gain * np.sqrt(np.mean(self.values**2)))
        return float(np.hypot(self.noise.level, whole)) / (self.spread or np.inf)

    @cached_property
    def sigma(self) -> Any:
        """A value that is unknown may be anything."""
        least = np.maximum(self.noise.sigma, NEGLIGIBLE_NOISE / 10 * self.spread)
        return least if self.unknown is None else np.where(self.unknown, 3 * self.spread, least)


@dataclass(frozen=True, eq=False)
class Observation:
    data: Dataset
    channels: Sequence[Channel]

    @property
    def noisy(self) -> bool:
        return any(channel.share > NEGLIGIBLE_NOISE for channel in self.channels)

    def described(self) -> dict[str, dict[str, Any]]:
        """The noise of each field, or of its real part."""
        return {c.field: c.noise.described(list(self.data.coords)) for c in self.channels if not c.imaginary}

    @cached_property
    def edges(self) -> list[float]:
        """For each axis, the wavenumber in radians a point above which there is only noise."""
        noisy = [channel for channel in self.channels if channel.share > NEGLIGIBLE_NOISE] or self.channels
        return [
            max(signal_edge(c.values, c.noise, axis) for c in noisy) for axis in range(len(self.data.shape))
        ]


def on_one_scale(observations: Sequence[Observation]) -> list[Observation]:
    """A run that is constant, as a control is, takes the others' range. Else it would count as exact."""
    widest: dict[str, float] = {}
    for channel in (channel for own in observations for channel in own.channels):
        widest[channel.field] = max(widest.get(channel.field, 0.0), channel.spread)

    def scaled(own: Channel) -> Channel:
        flat = own.spread < NEGLIGIBLE_NOISE * widest[own.field] and len(observations) > 1
        return replace(own, least_spread=widest[own.field]) if flat else own

    return [Observation(own.data, list(map(scaled, own.channels))) for own in observations]


def observe(
    data: Dataset, fields: Sequence[str], blocks: Sequence[int], given: dict[str, float] | None = None
) -> Observation:
    """Each value is the mean of ``blocks`` points. ``given`` is the size of white noise, if that is known."""
    from symhydro.data.preprocess import on_sites  # Slow to import, and clean data never gets here.

    missing = {name: np.isnan(data[name]) for name in fields}
    mended = bridged(data, fields) if any(own.any() for own in missing.values()) else data
    unknown = {name: np.isnan(mended[name]) for name in fields}
    data = derived(
        data,
        {name: filled(mended[name], unknown[name]) for name in fields},
        staggered={n: o for n, o in data.staggered.items() if n in fields},
    )
    moved = on_sites(data) if data.staggered else data
    channels = []
    for name in fields:
        is_complex = np.iscomplexobj(data[name])
        for imaginary in (False, True)[: 1 + is_complex]:
            part = np.imag if imaginary else np.real
            errors, deviations = stated_noise(uncertainties_of(data).get(name), data.shape, part)
            if given is not None:
                noise = NoiseModel(given[name] / np.sqrt(1 + is_complex))
            else:
                errors = None if errors is None else errors / np.sqrt(1 + is_complex)
                noise = estimate_noise(part(data[name]), axes_of(data), errors, deviations)
            if missing[name].any():
                noise = _with_gaps(
                    noise, missing[name] & ~unknown[name], estimated=given is None and errors is None
                )
            values = np.ascontiguousarray(sharpened(part(moved[name]), blocks))
            channels.append(
                Channel(name, imaginary, values, noise, unknown[name] if unknown[name].any() else None)
            )
    return Observation(moved, channels)


def _with_gaps(noise: NoiseModel, interpolated: np.ndarray, *, estimated: bool) -> NoiseModel:
    """An interpolated value repeats its neighbours' noise, and so hides some of the roughness."""
    known = 1 - float(interpolated.mean())
    if estimated and not noise.filters:
        return replace(noise, sigma=noise.sigma / known)
    return noise if estimated else replace(noise, sigma=noise.sigma / np.sqrt(known))


def stated_noise(uncertainty: Uncertainty | None, shape: tuple[int, ...], part: Any) -> tuple[Any, Any]:
    """The errors that came with the data, and each shot's deviation in units of its site's scatter."""
    if uncertainty is None:
        return None, None
    errors = np.array(np.broadcast_to(np.asarray(uncertainty.errors), shape))
    if not (usable := np.isfinite(errors) & (errors > 0)).any():
        return None, None
    errors[~usable] = np.where(np.isnan(errors[~usable]), errors[usable].max(), errors[usable].min())
    shots = [part(own) for own in uncertainty.shots if len(own) > 1]
    if not shots:
        return errors, None
    each = max(2, _MOST_DEVIATIONS // (len(shots) * shots[0][0].size))
    centred = [
        np.nan_to_num(own - np.nansum(own, axis=0) / np.maximum((~np.isnan(own)).sum(axis=0), 1))
        for own in shots
    ]
    scaled = [(own / np.maximum(own.std(axis=0), 1e-300))[:each] for own in centred]
    return errors, np.concatenate(scaled) if any(own.any() for own in scaled) else None
