"""The data as the screening sees it: all runs, made small and free of gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.fields import COORDINATES, q, t
from symhydro.algebra.length import LengthOf
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import ARGUMENT, unknowns_in, with_function
from symhydro.data.dataset import axes_of, holding
from symhydro.data.grid import Axis
from symhydro.data.survey import Survey
from symhydro.discovery.coarse import coarsened
from symhydro.discovery.growth.families import Family, Inner, Rows, SurfaceFamily
from symhydro.grammar.forms import longest_wave
from symhydro.grammar.imposed import Imposed
from symhydro.numerics.multipliers import multiplier_values, open_axes, rings, waves_of
from symhydro.numerics.pointwise import Pointwise
from symhydro.numerics.probe import Probe
from symhydro.numerics.rough import RoughRows, on_fewer_points
from symhydro.numerics.rows import Trajectory
from symhydro.numerics.scales import noise_edges
from symhydro.numerics.schemes import FiniteDifference
from symhydro.numerics.series import Series
from symhydro.numerics.spectral_lines import strongest_line
from symhydro.numerics.surface import Surface
from symhydro.statistics.bases import smoothed
from symhydro.support.errors import InputError

# A potential or a drive may have far more structure than an equation of state.
_WAVES_IN_A_COORDINATE = 39
# Of the strongest wave's amplitude: shorter waves than the last that reaches this hold no signal.
_WEAK_WAVE = 1e-3


class Sample:
    """It leaves out the point 0 of the coordinates in ``origins``."""

    def __init__(
        self,
        trajectories: Sequence[Trajectory],
        names: Sequence[str],
        complex_fields: frozenset[str],
        origins: Sequence[sp.Symbol],
    ) -> None:
        pairs = (_probes(own, names, complex_fields, [c.name for c in origins]) for own in trajectories)
        self._probes, self._shaken = zip(*pairs, strict=True)
        self._axes = {COORDINATES[axis.name]: axis for axis in axes_of(self._probes[0].data)}
        self.series = cache(self._series)

    def rows(self, term: sp.Expr, settings: Sequence[Mapping[str, float]]) -> np.ndarray:
        """A column for each setting of its parameters."""
        return np.transpose([np.concatenate([p.rows(term, own) for p in self._probes]) for own in settings])

    @property
    def times(self) -> np.ndarray:
        """Of each row."""
        return np.concatenate([own.rows(t, {}) / own.rows(sp.S.One, {}) for own in self._probes]).round(9)

    def noise_in(self, side: sp.Expr, values: Mapping[sp.Expr, complex]) -> np.ndarray:
        """Like what white noise adds to an equation's rows: their change, with as much noise again."""
        weights = {**values, side: -1}
        changes = [
            sum(c * ((shaken or probe).rows(term, {}) - probe.rows(term, {})) for term, c in weights.items())
            for probe, shaken in zip(self._probes, self._shaken, strict=True)
        ]
        return np.nan_to_num(np.concatenate(changes))

    def smooth(self) -> list[Pointwise]:
        return list(map(_smooth, self._probes))

    def rough(self) -> RoughRows:
        return RoughRows(
            [on_fewer_points(_smooth(own), own.widest_strides, own.means) for own in self._probes]
        )

    @cached_property
    def _lines(self) -> tuple[list[sp.Expr], Inner]:
        data, phases, inner = self._probes[0].data, [], {}
        for index, (coordinate, axis) in enumerate(self._axes.items()):
            if frequency := strongest_line(data, data.fields, index):
                if longest := longest_wave(axis.period):
                    phases.append(round(frequency / float(longest)) * longest * coordinate)
                else:
                    symbol, span = sp.Symbol(f"<{frequency:.9g}>"), np.pi / np.ptp(axis.points)
                    inner[symbol] = frequency, frequency - span, frequency + span
                    phases.append(symbol * coordinate)
        return [wave(phase) for phase in phases for wave in (sp.cos, sp.sin)], inner

    @property
    def lines(self) -> list[sp.Expr]:
        """The fast waves that stand out in the spectrum."""
        return self._lines[0]

    @property
    def frequencies(self) -> Inner:
        """Those of the `lines` that are to be tuned."""
        return self._lines[1]

    def _series(self, argument: sp.Expr) -> Series:
        low, high = self._range(argument)
        series = Series(low, high, root=argument.has(q) or (argument == t and 0 <= low < high / 8))
        if axis := self._axes.get(argument):
            series = replace(series, count=_WAVES_IN_A_COORDINATE)
        return replace(series, high=low + axis.period, periodic=True) if axis and axis.period else series

    def family(
        self, term: sp.Expr, side: sp.Expr, imposed: Imposed, length_of: LengthOf, rows: Rows, inner: Inner
    ) -> Family | None:
        """None if what is imposed rules out every function, or if the argument never changes."""
        argument, *second = unknowns_in(term)[0].args
        if second:
            surface = Surface.over(np.array([self._values(own) for own in (argument, *second)]))
            return SurfaceFamily(term, surface, rows, sp.S.Zero, None, length_of, inner) if surface else None
        series, axis = self.series(argument), self._axes.get(argument)
        middle = sp.Rational(f"{axis.points[len(axis) // 2]:.6f}") if axis else sp.S.Zero
        origin = imposed.grammar.constants.get(f"{argument}0", 0) if axis else 0
        numbers = {symbol: sp.Float(span[0]) for symbol, span in inner.items()}
        shaped = (with_function(term, (ARGUMENT - origin) ** n).xreplace(numbers) for n in (2, 3))
        even, odd = (imposed.admitted(own, side) is not None for own in shaped)
        if not series.high > series.low or not (even or odd):
            return None
        if not argument.has(q) and even != odd:
            reach = float(np.abs(np.subtract(self._range(argument), float(origin))).max())
            series = Series(
                float(origin) - reach, float(origin) + reach, False, 1 if even else -1, series.count
            )
        resolved = sum(own.window_count(axis.name) for own in self._probes) if axis else np.inf
        return Family(term, series, rows, middle, _period(axis) if axis else None, length_of, inner, resolved)

    def _range(self, argument: sp.Expr) -> tuple[float, float]:
        if argument.has(q):
            return 0.0, max(map(_shortest_wave, self._probes))
        return float((values := self._values(argument)).min()), float(values.max())

    def _values(self, argument: sp.Expr) -> np.ndarray:
        values = np.concatenate(
            [np.broadcast_to(p.values(argument), p.data.shape).ravel() for p in self._probes]
        )
        if np.abs(values.imag).max() > 1e-9 * np.abs(values).max():
            raise InputError(
                f"an unknown function needs a real argument, and {to_text(argument)} is complex.\n"
                "Take its modulus, as in F(|u|^2)*u."
            )
        return values.real


def _period(axis: Axis) -> float | None:
    """Of a ring on which the axis could lie."""
    return (axis.period or axis.step * len(axis)) if axis.name != "t" and axis.uniform else None


def _smooth(probe: Probe) -> Pointwise:
    """A product of noisy derivatives would be mostly noise."""
    if not probe.noisy:
        return probe
    data = probe.data
    edges = noise_edges(Survey(data), data.fields)
    data = holding(data, {name: smoothed(data[name], axes_of(data), edges) for name in data.fields})
    return Pointwise(data, probe.complex_fields, probe.mirrored, FiniteDifference(accuracy=8))


def _shortest_wave(probe: Probe) -> float:
    space, tops = axes_of(probe.data)[1:], []
    moduli = multiplier_values(abs(q), rings(space, probe.mirrored), {})
    for name in probe.data.fields:
        amplitudes = np.sqrt(np.mean(np.abs(waves_of(probe.data[name], space, probe.mirrored)) ** 2, axis=0))
        least = max(_WEAK_WAVE * amplitudes[moduli > 0].max(), 2 * np.quantile(amplitudes, 0.2))
        tops.append(moduli[amplitudes > least].max(initial=0))
    return float(max(tops))


def _probes(
    trajectory: Trajectory, names: Sequence[str], complex_fields: frozenset[str], origins: Sequence[str]
) -> tuple[Probe, Probe | None]:
    """Of the run, and if it is noisy, of the run with that noise added once more."""
    coarse = coarsened(trajectory, names, without_origins=origins)
    data, plan = coarse.data, coarse.plan
    sizes = dict(zip(data.coords, coarse.sizes, strict=True))
    widths = [min(plan.half_widths[a.name] // sizes[a.name], (len(a) - 1) // 2) for a in axes_of(data)]
    smoothing = {axis: plan.smoothing[axis] // size for axis, size in sizes.items() if plan.noisy}
    mirrored = open_axes(trajectory.survey, data.fields)
    random, shaken = np.random.default_rng(0), {name: data[name] for name in data.fields}
    for name, level in plan.noise.items():
        noise = level / prod(coarse.sizes) ** 0.5 * random.normal(size=(2, *data.shape))
        shaken[name] = data[name] + (
            (noise[0] + 1j * noise[1]) / 2**0.5 if name in complex_fields else noise[0]
        )
    probe = partial(
        Probe,
        axes=plan.windowed(data),
        half_widths=widths,
        smoothing=smoothing,
        complex_fields=complex_fields,
        missing=coarse.missing,
        mirrored=mirrored,
    )
    return probe(data), probe(holding(data, shaken)) if plan.noisy else None
