"""The data as the screening sees it: all runs, made small and free of gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from symhydro.algebra.fields import COORDINATES, q
from symhydro.algebra.length import LengthOf
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import ARGUMENT, unknowns_in, with_function
from symhydro.data.dataset import axes_of
from symhydro.discovery.coarse import coarsened
from symhydro.discovery.growth.families import Family, Rows
from symhydro.grammar.imposed import Imposed
from symhydro.numerics.multipliers import multiplier_values, open_axes, rings, waves_of
from symhydro.numerics.probe import Probe
from symhydro.numerics.rows import Trajectory
from symhydro.numerics.series import Series
from symhydro.support.errors import InputError

# A potential may have far more structure than an equation of state.
_WAVES_IN_SPACE = 39
# Of the strongest wave's amplitude: shorter waves than the last that reaches this hold no signal.
_WEAK_WAVE = 1e-3


class Sample:
    def __init__(
        self,
        trajectories: Sequence[Trajectory],
        names: Sequence[str],
        complex_fields: frozenset[str],
        skip_origin: bool,
    ) -> None:
        self._probes = [_probe(own, names, complex_fields, skip_origin) for own in trajectories]

    def rows(self, term: sp.Expr, settings: Sequence[Mapping[str, float]]) -> np.ndarray:
        """A column for each setting of its parameters."""
        return np.transpose([np.concatenate([p.rows(term, own) for p in self._probes]) for own in settings])

    def family(
        self, term: sp.Expr, side: sp.Expr, imposed: Imposed, length_of: LengthOf, rows: Rows
    ) -> Family | None:
        """None if what is imposed rules out every function, or if the argument never changes."""
        argument, axes = unknowns_in(term)[0].args[0], axes_of(self._probes[0].data)
        axis = next((own for own in axes if COORDINATES[own.name] == argument), None)
        closed = axis and axis.name != "t" and axis.uniform
        period = (axis.period or axis.step * len(axis)) if axis and closed else None
        low, high = self._range(argument)
        middle = sp.Rational(f"{axis.points[len(axis) // 2]:.6f}") if axis else sp.S.Zero
        origin = imposed.grammar.constants.get(f"{argument}0", 0) if axis else 0
        shaped = (with_function(term, (ARGUMENT - origin) ** n) for n in (2, 3))
        even, odd = (imposed.admitted(own, side) is not None for own in shaped)
        if not high > low or not (even or odd):
            return None
        if not argument.has(q) and even != odd:
            reach = max(high - float(origin), float(origin) - low)
            series = Series(float(origin) - reach, float(origin) + reach, parity=1 if even else -1)
        else:
            from_zero = argument.has(q) or (argument == COORDINATES["t"] and 0 <= low < high / 8)
            series = Series(low, high, from_zero)
        if axis and axis.name != "t":
            series = replace(series, count=_WAVES_IN_SPACE)
            if axis.period and not series.parity:
                series = replace(series, high=low + axis.period, periodic=True)
        family = Family(term, series, rows, middle, period, length_of)
        return family if np.isfinite(family.longest_waves).all() else None

    def _range(self, argument: sp.Expr) -> tuple[float, float]:
        if argument.has(q):
            return 0.0, max(map(_shortest_wave, self._probes))
        values = np.concatenate([probe.values(argument).ravel() for probe in self._probes])
        if np.abs(values.imag).max() > 1e-9 * np.abs(values).max():
            raise InputError(
                f"an unknown function needs a real argument, and {to_text(argument)} is complex.\n"
                "Take its modulus, as in F(|u|^2)*u."
            )
        return float(values.real.min()), float(values.real.max())


def _shortest_wave(probe: Probe) -> float:
    space, tops = axes_of(probe.data)[1:], []
    moduli = multiplier_values(abs(q), rings(space, probe.mirrored), {})
    for name in probe.data.fields:
        amplitudes = np.sqrt(np.mean(np.abs(waves_of(probe.data[name], space, probe.mirrored)) ** 2, axis=0))
        least = max(_WEAK_WAVE * amplitudes[moduli > 0].max(), 2 * np.quantile(amplitudes, 0.2))
        tops.append(moduli[amplitudes > least].max(initial=0))
    return float(max(tops))


def _probe(
    trajectory: Trajectory, names: Sequence[str], complex_fields: frozenset[str], skip_origin: bool
) -> Probe:
    coarse = coarsened(trajectory, names, skip_origin=skip_origin)
    data, plan = coarse.data, coarse.plan
    sizes = dict(zip(data.coords, coarse.sizes, strict=True))
    widths = [min(plan.half_widths[a.name] // sizes[a.name], (len(a) - 1) // 2) for a in axes_of(data)]
    smoothing = {axis: plan.smoothing[axis] // size for axis, size in sizes.items() if plan.noisy}
    mirrored = open_axes(trajectory.survey, data.fields)
    return Probe(data, widths, smoothing, complex_fields, coarse.missing, mirrored)
