"""A system set on a dataset: its grid, its boundaries, its first snapshot, and its given fields."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from symhydro.algebra.fields import Jet, t
from symhydro.data.dataset import Dataset, axes_of
from symhydro.data.grid import Axis
from symhydro.data.survey import Survey
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.gaps import bridged
from symhydro.numerics.schemes import FiniteDifference
from symhydro.solver.differences import DifferenceIntegrator
from symhydro.solver.ends import Boundary, End, Pair, by_axis, check_count, described, read_end
from symhydro.solver.formulas import scope_of, starting_values
from symhydro.solver.fourier import FourierIntegrator
from symhydro.solver.outcome import Outcome, Task
from symhydro.solver.system import System
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import either, option


class Setting:
    """Built once, and run with any coefficients."""

    def __init__(
        self,
        system: System,
        data: Dataset,
        boundary: Boundary,
        initial: Mapping[str, object],
        accuracy: int,
        odd: Collection[str],
    ) -> None:
        self.system, self.data, self._survey = system, data, Survey(data)
        self._mended = bridged(data, data.fields) if self._survey.has_gaps(data.fields) else data
        self._history = cache(self._interpolant)
        # The fields that were asked for beyond the data, and whether they had been changing.
        self.frozen: dict[str, bool] = {}
        if missing := set(system.external) - {*data.fields, *data.inputs}:
            raise InputError(
                f"{listing(sorted(missing))} has no equation, and is not in the data. Give one or the other."
            )
        for name in initial.keys() - {jet.name for jet in system.state}:
            raise unknown("field", name, [jet.name for jet in system.state], "initial")
        given = by_axis(boundary, list(data.coords)[1:])
        ends = [self._ends(pair, index) for index, pair in enumerate(given.values(), start=1)]
        self.boundaries = {name: described(own, name) for name, own in zip(given, ends, strict=True)}
        conditions = [
            c for own in ends for pair in own.values() for end in pair for c in end.conditions.values()
        ]
        # Whether a formula in t drives it.
        self.timed = system.rates.timed or system.fluxes.timed or any(own.has(t) for own in conditions)
        self.space = [
            _closed(axis) if self.boundaries[axis.name] == "periodic" else replace(axis, period=None)
            for axis in axes_of(data)[1:]
        ]
        if min(map(len, self.space)) < 3:
            raise InputError("the grid has fewer than 3 points along an axis. Give a finer one.")
        dtype = complex if system.complex_fields else float
        self.initial = np.array([self._first(jet, initial) for jet in system.state], dtype=dtype)
        self._integrator: FourierIntegrator | DifferenceIntegrator
        # Along a momentum that no derivative takes, the ends and the spacing do not matter.
        jets = [*system.rates.jets, *system.fluxes.jets, *(term.jet for term in system.terms if term.jet)]
        ring = all(
            (axis.period is not None and axis.uniform)
            or (axis.momentum and not any(j.orders[i] for j in jets))
            for i, axis in enumerate(self.space, start=1)
        )
        if system.shifted and (not ring or system.shifted & set(system.external)):
            raise InputError(
                "a term that joins different sites is solved only on an even ring, and with an equation for "
                f"each of its fields. Use {option('boundary', 'periodic')}, or its theory.gradient_series."
            )
        if ring:
            self._integrator = FourierIntegrator(system, self.space)
        else:
            self._integrator = DifferenceIntegrator(system, self.space, ends, accuracy, odd)

    def run(
        self,
        coefficients: np.ndarray,
        times: np.ndarray,
        tolerance: float,
        max_evaluations: int = 1_000_000,
        parameters: Mapping[str, float] | None = None,
        start: int = 0,
        longest_step: float = np.inf,
    ) -> Outcome:
        """From the snapshot of the number ``start``, at the first of the ``times``."""
        initial = self.initial
        if start:
            initial = np.array([self._first(jet, {}, start) for jet in self.system.state], initial.dtype)
        return self._integrator.run(
            Task(
                coefficients,
                initial,
                times,
                tolerance,
                self._given,
                max_evaluations,
                parameters or {},
                longest_step,
            )
        )

    def observed(self, jet: Jet, *, mended: bool = False) -> np.ndarray:
        """On the sites, at every snapshot."""
        values = Differentiator(self._mended if mended else self.data, FiniteDifference(), [jet])
        return values.jet(jet, [slice(0, length) for length in self.data.shape])

    def _ends(self, given: Sequence[object], index: int) -> dict[str, Pair]:
        system, axis = self.system, list(self.data.coords)[index]
        scope = scope_of(
            [jet.field for jet in system.leading],
            len(self.data.shape) - 1,
            self.data.parameters,
            [own.momentum for own in axes_of(self.data) if own.momentum],
        )
        sides = [read_end(own, index, scope) for own in given]
        whole = all(end.kind == "auto" for side in sides for end in side.values())
        kinds = {
            kind: self._kind(kind, index, whole)
            for kind in sorted({e.kind for s in sides for e in s.values()})
        }
        lower, upper = ({n: End(kinds[end.kind], end.conditions) for n, end in s.items()} for s in sides)
        ends = {name: (lower[name], upper[name]) for name in scope.fields}
        if len(used := set(kinds.values())) > 1 and ("periodic" in used or not system.local):
            cause = (
                "a ring has no ends" if "periodic" in used else "a non-local term needs ends that are alike"
            )
            raise InputError(
                f"{cause}, and those of {axis} are {described(ends, axis)}. Give one kind for both."
            )
        for name, pair in ends.items():
            if any(end.kind == "free" for end in pair):
                check_count(
                    name, axis, system.order(name, index, own_equation=True), system.order(name, index), pair
                )
        return ends

    def _kind(self, name: str, index: int, whole: bool) -> str:
        """``auto`` is decided by the data. It may be a ring only if it stands for the ``whole`` axis."""
        fields = {jet.field for jet in self.system.state}
        seen = fields <= {*self.data.fields, *self.data.inputs} and len(self.data.t) > 1
        if name == "data" and not seen:
            raise InputError(
                "boundaries from the data need every field at several times. Choose fixed or no_flux."
            )
        if name in ("data", "fixed", "free") and not self.system.local:
            raise InputError(
                f"a non-local term has no meaning with {name.replace('free', 'such')} ends. "
                "Choose no_flux, zero or periodic."
            )
        if name != "auto":
            return name
        ring = axes_of(self.data)[index].period is not None
        if whole and (ring or (seen and all(self._survey.ends_meet(f, index) for f in fields))):
            return "periodic"
        if axes_of(self.data)[index].momentum and not seen:  # A distribution dies out at its ends.
            return "zero"
        if not self.system.local:
            return "zero" if self.system.complex_fields else "no_flux"
        return "data" if seen else "fixed"

    def _first(self, jet: Jet, initial: Mapping[str, object], start: int = 0) -> np.ndarray:
        shape = self.data.shape[1:]
        if jet.name in initial:
            values = starting_values(jet.name, initial[jet.name], self.data.coords, self.data.parameters)
        elif jet.field in (*self.data.fields, *self.data.inputs) and len(self.data.t) > jet.orders[0]:
            values = Differentiator(self._mended, FiniteDifference(), [jet]).jet(
                jet, [slice(start, start + 1), *map(slice, shape)]
            )[0]
        else:
            how = either(f'initial={{"{jet.name}": 0}}', f"--initial {jet.name}=0")
            raise InputError(f"nothing gives {jet.name} at the start. Supply it, as with {how}.")
        if not np.isfinite(values).all():
            raise InputError(
                f"{jet.name} has missing values in the first snapshot. "
                f"Start later, or give {option('initial')}."
            )
        return np.broadcast_to(values, shape)

    def _interpolant(self, jet: Jet) -> Callable[[float], np.ndarray]:
        from scipy.interpolate import make_interp_spline

        values, times = self.observed(jet, mended=True), self.data.t
        if len(times) == 1:
            return lambda _: values[0]
        if not np.isfinite(values).all():  # Bridge long gaps in time, point by point.
            lines = values.reshape(len(times), -1).T
            filled = [
                np.interp(times, times[ok], line[ok]) if (ok := np.isfinite(line)).any() else 0 * times
                for line in lines
            ]
            values = np.array(filled).T.reshape(values.shape)
        return make_interp_spline(times, values, k=min(3, len(times) - 1))

    def _given(self, jet: Jet, time: float) -> np.ndarray:
        """Beyond the data, its last snapshot holds."""
        if time > self.data.t[-1] and jet.field not in self.frozen:
            ends = self._history(jet)(self.data.t[0]), self._history(jet)(self.data.t[-1])
            self.frozen[jet.field] = not np.allclose(*ends, rtol=1e-9, atol=0, equal_nan=True)
        return self._history(jet)(min(time, self.data.t[-1]))


def _closed(axis: Axis) -> Axis:
    return replace(axis, period=axis.period or float(np.ptp(axis.points)) + axis.step)
