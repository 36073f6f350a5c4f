"""One run, set up for the filter: its modes, its readings of them, and what is believed beforehand.

The beliefs are read from the data (empirical Bayes). A mode in which the snapshots show only noise is then
not fitted, so no term can gain by damping it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy.linalg import block_diag

from symhydro.algebra.fields import Jet
from symhydro.data.dataset import Dataset, axes_of
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.gaps import filled
from symhydro.numerics.schemes import FiniteDifference
from symhydro.statistics.candidates import Candidates
from symhydro.statistics.noise import NoiseModel, signal_edge
from symhydro.statistics.snapshots.kalman import Beliefs
from symhydro.statistics.snapshots.modes import Ends, Modes
from symhydro.statistics.snapshots.motion import Channel, Motion, Path
from symhydro.statistics.snapshots.readings import Readings, Reduced, estimated, spectrum

# The first state may have this many times the power that the snapshots show.
_BREADTH = 3.0
# The modes reach this far beyond the shortest wave of the signal, and this many further.
_BEYOND_SIGNAL, _SPARE_MODES = 1.25, 4
# The power of a wave that is surely signal, over that of the noise.
_STRONG = 4.0
# The power of k by which the first state's variance falls beyond the signal. A third derivative gains k⁶.
_FADING = 16
# The solver starts with so many steps, and with two to an interval if the snapshots may be distant ones.
_LEAST_STEPS, MOST_DISTANT = 16, 40
# Beyond these modes, the solver is out of reach anyway.
_MOST_PROBED_MODES = 200


@dataclass(frozen=True, eq=False)
class Run:
    """
    Attributes:
        times: Those of the readings, which may skip some of the data's.
        tops: The largest wavenumber along each axis.
        step: The longest step in time.
        start: What is known of the first state, on the sites, by the name of a field or of its derivative.
    """

    candidates: Candidates
    data: Dataset
    times: np.ndarray
    readings: Sequence[Readings]
    ends: Sequence[Ends]
    tops: Sequence[float]
    step: float
    start: Mapping[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def channels(self) -> list[Channel]:
        candidates, space = self.candidates, axes_of(self.data)[1:]
        return [
            Channel(name, imaginary, side, order, Modes(space, self.ends, self.tops, _odd_axes(name, self)))
            for side, (name, order) in enumerate(candidates.orders.items())
            for imaginary in (False, True)[: 1 + (name in candidates.complex_fields)]
        ]

    @cached_property
    def motion(self) -> Motion:
        space, nodes = axes_of(self.data)[1:], self.channels[0].modes.nodes
        # Where there is no data, a term such as x^2*u or u/x keeps the value that it has at the end.
        inside = [
            np.clip(own, axis.points[0], axis.points[-1]) if ends == "free" else own
            for axis, own, ends in zip(space, nodes, self.ends, strict=True)
        ]
        grids = {
            a.name: grid.ravel() for a, grid in zip(space, np.meshgrid(*inside, indexing="ij"), strict=True)
        }
        symbols = {**self.data.parameters, **grids}
        return Motion(self.candidates, self.channels, self.times, self.step, symbols, self._given)

    @property
    def work(self) -> float:
        """The operations of one linearisation, roughly."""
        steps = np.ceil(np.diff(self.times) / self.step - 1e-6).sum()
        return float(steps * (3 * len(self.channels) * self.channels[0].modes.count) ** 3)

    def _given(self, jet: Jet, times: np.ndarray, nodes: Sequence[np.ndarray]) -> np.ndarray:
        whole = [slice(0, length) for length in self.data.shape]
        values = Differentiator(self.data, FiniteDifference(), [jet]).jet(jet, whole)
        values = filled(values, np.isnan(values))
        for index, (axis, points) in enumerate(zip(axes_of(self.data), [times.ravel(), *nodes], strict=True)):
            spline = scipy.interpolate.make_interp_spline(
                axis.points, values, min(3, len(axis) - 1), axis=index
            )
            values = spline(np.clip(points, axis.points[0] - axis.step / 2, axis.points[-1] + axis.step / 2))
        return values.reshape(*times.shape, -1)

    @cached_property
    def _seen(self) -> dict[int, "Seen"]:
        places = {(channel.field, channel.imaginary): index for index, channel in enumerate(self.channels)}
        indices = [places[own.field, own.imaginary] for own in self.readings]
        return {i: Seen(own, self.channels[i].modes) for i, own in zip(indices, self.readings, strict=True)}

    @cached_property
    def moving(self) -> dict[int, "Seen"]:
        """By channel. Over a background, only the deviations from the mean profile show what moves."""
        if not self.candidates.background:
            return self._seen
        readings = self._seen[0].readings
        means = np.nansum(readings.values, axis=0) / np.maximum(np.isfinite(readings.values).sum(axis=0), 1)
        return self._seen | {0: Seen(replace(readings, values=readings.values - means), self._seen[0].modes)}

    @cached_property
    def snapshots(self) -> list[Reduced]:
        """Of the whole state."""
        if len(self._levels) == 1 and not self.candidates.background:
            return self._seen[0].reduced
        joined, identity = [], np.eye(self.motion.size)
        if self.candidates.background:  # It is read together with the first channel.
            identity = np.hstack([identity, identity[:, self.motion.place(0)]])
        for parts in zip(*(own.reduced for own in self._seen.values()), strict=True):
            matrices = [
                own.matrix @ identity[self.motion.place(i)] for i, own in zip(self._seen, parts, strict=True)
            ]
            sums = sum(own.rest for own in parts), sum(own.volume for own in parts)
            joined.append(Reduced(np.vstack(matrices), np.concatenate([own.values for own in parts]), *sums))
        return joined

    @property
    def row_counts(self) -> list[list[int]]:
        """For each of the `snapshots`, those of each channel."""
        by_channel = (own.reduced for own in self._seen.values())
        return [[len(own.values) for own in parts] for parts in zip(*by_channel, strict=True)]

    @cached_property
    def _levels(self) -> list[tuple[Channel, int, "Seen | None", float]]:
        """Each block of the state, with the factor that takes a variance of the field to one of the block."""
        interval = float(np.median(np.diff(self.times)))
        return [
            (channel, level, seen, (seen.pace / interval) ** (2 * level) if seen else 0.0)
            for index, channel in enumerate(self.channels)
            for seen in [self.moving.get(index)]
            for level in range(channel.order)
        ]

    @cached_property
    def beliefs(self) -> Beliefs:
        interval, free = float(np.median(np.diff(self.times))), "free" in self.ends
        means, variances, inflows = [], [], []
        for channel, level, seen, scale in self._levels:
            known, zeros = self._known(channel, level), np.zeros(channel.modes.count)
            means.append(known if known is not None else seen.mean if seen and not level else zeros)
            variances.append(scale * seen.first_power if seen and known is None else zeros)
            inflows.append(scale * seen.unseen / interval if seen and free else np.diag(zeros))
        if self.candidates.background:
            means, variances = [*means, self._seen[0].mean], [*variances, self._seen[0].first_power]
            # A profile that relaxes may have barely begun to, and be far larger than its deviations.
            variances[0] = variances[0] + variances[-1] * (self.channels[0].order == 1)
        return Beliefs(
            np.concatenate(means), np.concatenate(variances), block_diag(*inflows) if free else None
        )

    @cached_property
    def misfits(self) -> np.ndarray:
        """(spectrum, interval, state): the variances of a misfit that is as large as the field's change."""
        nothing = np.zeros((2, len(self.times) - 1, self.motion.count))
        return np.concatenate(
            [scale * seen.misfits if seen else nothing for *_, seen, scale in self._levels], axis=2
        )

    def background(self, states: np.ndarray) -> np.ndarray:
        """Its amplitudes."""
        return states[-1, self.motion.size :]

    def _known(self, channel: Channel, level: int) -> np.ndarray | None:
        name = Jet(channel.field, (level, 0)).name
        if name not in self.start:
            return None
        values = np.broadcast_to(self.start[name], self.data.shape[1:]).ravel()
        matrix = channel.modes.at([axis.points for axis in axes_of(self.data)[1:]])
        return np.linalg.lstsq(matrix, values.imag if channel.imaginary else values.real, rcond=1e-4)[0]

    @cached_property
    def first_path(self) -> Path:
        states = np.tile(self.beliefs.mean, (len(self.times), 1))
        for index, seen in self.moving.items():
            states[:, self.motion.place(index)] = seen.amplitudes
        return self.motion.path_through(states)

    def path_like(self, other: "Run", states: np.ndarray) -> Path:
        """Through the states of another run of the same data, which may have other modes or ends."""
        if other.ends != self.ends:
            return self.first_path
        ours = np.zeros((len(states), self.motion.size))
        for index, (old, new) in enumerate(zip(other.channels, self.channels, strict=True)):
            change = new.modes.projection @ old.modes.at(new.modes.nodes)
            if old.modes.count > new.modes.count:  # The finer nodes keep its short waves from folding back.
                change = new.modes.at(old.modes.nodes).T @ old.modes.projection.T
            for level in range(new.order):
                ours[:, self.motion.place(index, level)] = (
                    states[:, other.motion.place(index, level)] @ change.T
                )
        return self.motion.path_through(ours)

    @cached_property
    def beyond_the_modes(self) -> tuple[float, int]:
        """χ² of what no mode can fit, and the number of its values."""
        count = sum(readings.count for readings in self.readings) - sum(len(s.values) for s in self.snapshots)
        return sum(snapshot.rest for snapshot in self.snapshots), count

    def fields(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """At the snapshots and on the sites."""
        points, fields = [axis.points for axis in axes_of(self.data)[1:]], dict[str, Any]()
        for index, channel in enumerate(self.channels):
            values = (states[:, self.motion.place(index)] @ channel.modes.at(points).T).reshape(
                self.data.shape
            )
            fields[channel.field] = fields[channel.field] + 1j * values if channel.imaginary else values
        return fields

    def expected(self, states: np.ndarray) -> list[np.ndarray]:
        """What each of the readings would be without noise."""
        first, *rest = (states[:, self.motion.place(i)] for i in self._seen)
        amplitudes = [first + self.background(states) if self.candidates.background else first, *rest]
        return [own @ seen.on_sites.T for own, seen in zip(amplitudes, self._seen.values(), strict=True)]

    def with_level_beyond_the_modes(self) -> list[Readings]:
        """What no mode can fit measures the noise better than a median does, unless spikes spoil it."""
        result = []
        for seen in self._seen.values():
            own, rows = seen.readings, seen.readings.count - len(self.times) * seen.modes.count
            ratio = np.sqrt(sum(snapshot.rest for snapshot in seen.reduced) / max(rows, 1))
            # Of blurred noise, little is left there, and that says nothing of its size in the modes.
            white = own.noisy and not own.given and own.correlation is None
            usable = white and rows > own.count / 4 and ratio < 1.25
            result.append(replace(own, sigma=ratio * own.sigma) if usable else own)
        return result

    def signal_tops(self) -> list[float]:
        wavenumbers = np.hstack([own.modes.wavenumbers[:, own.detected] for own in self._seen.values()])
        return wavenumbers.max(axis=1, initial=0).tolist()


def run_of(
    candidates: Candidates,
    data: Dataset,
    times: np.ndarray,
    readings: Sequence[Readings],
    ends: Sequence[Ends],
    start: Mapping[str, np.ndarray],
) -> Run:
    """With as many modes as the snapshots ask for."""
    space, tops = axes_of(data)[1:], []
    for index, axis in enumerate(space, start=1):
        edges = [
            signal_edge(part, NoiseModel(np.maximum(own.sigma, own.least)), index)
            for own in readings
            for values in [filled(own.values, np.isnan(own.values)).reshape(-1, *data.shape[1:])]
            for part in (values, values[:1], values[-1:])
        ]
        most = np.pi * min(1 - 0.5 / len(axis), _MOST_PROBED_MODES ** (1 / len(space)) / len(axis))
        tops.append(min(1.5 * max(edges) + 2 * np.pi * _SPARE_MODES / len(axis), most) / axis.step)
    step = float(np.median(np.diff(times)))
    step = min(np.ptp(times) / _LEAST_STEPS, step if len(times) > MOST_DISTANT else step / 2)
    probe = Run(candidates, data, times, readings, ends, tops, step, start)
    wanted = [
        _BEYOND_SIGNAL * top + np.pi * _SPARE_MODES / (axis.step * len(axis))
        for axis, top in zip(space, probe.signal_tops(), strict=True)
    ]
    return replace(
        probe,
        readings=probe.with_level_beyond_the_modes(),
        tops=[
            min(own, np.pi / axis.step * (1 - 0.5 / len(axis)))
            for own, axis in zip(wanted, space, strict=True)
        ],
    )


def _odd_axes(name: str, run: Run) -> list[str]:
    axes = list(run.data.coords)[1:]
    return [axis for axis in axes if name in run.candidates.odd and (len(axes) == 1 or name.endswith(axis))]


class Seen:
    """What the snapshots of one channel show of its modes, before any equation."""

    def __init__(self, readings: Readings, modes: Modes) -> None:
        self.readings, self.modes = readings, modes
        self.on_sites = modes.at(readings.points)
        self.reduced = readings.reduced(self.on_sites)
        self.mean = float(np.nanmean(readings.values)) * (modes.moduli == 0)
        self._variance = float(np.nanmean((readings.values - self.mean.sum()) ** 2)) + readings.least**2
        # The variance that the noise of one snapshot gives to each mode.
        self._noise = 1 / np.mean([(own.matrix**2).sum(axis=0) + 1e-300 for own in self.reduced], axis=0)
        self._power, self._first = (
            spectrum(own, self.mean, modes.moduli, self._variance) for own in (self.reduced, self.reduced[:1])
        )

    @cached_property
    def first_power(self) -> np.ndarray:
        """It fades beyond the signal. Noise in a short wave would else seem to measure a high derivative."""
        moduli = self.modes.moduli
        top = moduli[self.detected].max(initial=moduli[moduli > 0].min() * _SPARE_MODES)
        shown = _BREADTH * np.maximum(self._power, self._first) + self._noise / len(self.reduced) / _BREADTH
        return shown * (top / np.maximum(moduli, top)) ** _FADING

    @property
    def detected(self) -> np.ndarray:
        """A faint wave counts only if it continues the spectrum. Uneven noise makes such waves by chance."""
        # Among many snapshots, the faint waves of the first one tell little.
        first = self._first / (2 if len(self.reduced) <= MOST_DISTANT else 2 * _STRONG)
        ratios, moduli = np.maximum(self._power, first) / self._noise, self.modes.moduli
        strong = moduli[ratios > _STRONG].max(initial=0)
        return (ratios > 1) & (moduli <= moduli[(ratios <= 1) & (moduli > strong)].min(initial=np.inf))

    @cached_property
    def amplitudes(self) -> np.ndarray:
        return np.array([estimated(own, self.mean, self.first_power / _BREADTH)[0] for own in self.reduced])

    @cached_property
    def _changes(self) -> np.ndarray:
        """The mean square of each change from one snapshot to the next."""
        own = np.nanmean(np.diff(self.amplitudes @ self.on_sites.T, axis=0) ** 2, axis=1)
        return own + own.mean() / 10 + self.readings.least**2

    @cached_property
    def misfits(self) -> np.ndarray:
        """Under the flat spectrum the long waves lead, and they have fewer false minima."""
        shaped = np.sqrt(self._power + self._noise / len(self.reduced))
        spectra = np.array([np.full(len(shaped), 1 / len(shaped)), shaped / shaped.sum()])
        return self._changes[:, None] * spectra[:, None]

    @cached_property
    def pace(self) -> float:
        """The radians by which the field may turn from one snapshot to the next."""
        return 2 * float(np.sqrt(self._changes.mean() / self._variance))

    @cached_property
    def unseen(self) -> np.ndarray:
        """The covariance of fields with the data's spectrum that vanish on all of its sites."""
        root = np.sqrt(self._power + self._noise)
        _, strengths, directions = np.linalg.svd(self.on_sites * root)
        strengths = np.pad(strengths, (0, len(root) - len(strengths)))
        floor = 0.01 * float(np.mean(np.maximum(self.readings.sigma, self.readings.least) ** 2))
        shapes = root[:, None] * directions.T / np.sqrt(1 + strengths**2 / floor)
        return shapes @ shapes.T
