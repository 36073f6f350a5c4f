"""The share of a field's change that an equation misses when it is solved forward."""

from collections.abc import Collection, Mapping, Sequence
from math import prod

import numpy as np

from symhydro.algebra.fields import Jet
from symhydro.data.dataset import Dataset, read
from symhydro.data.survey import Survey
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.multipliers import open_axes
from symhydro.numerics.schemes import FiniteDifference
from symhydro.solver.setting import Setting
from symhydro.solver.system import System
from symhydro.support.errors import InputError

# The solver's own error, well below any misfit that matters.
_TOLERANCE = 1e-4
# Each start may evaluate the rates on so many points in all, and at most so often: a quarter of a second.
_MOST_POINTS, _MOST_EVALUATIONS = 4e6, 3000
# The times within a horizon at which the solution is held against the data.
_OUTPUTS = 3
# A rate of change needs so many snapshots before it for a central difference.
_LEAD_IN = 3


def missed_change(
    system: System,
    coefficients: np.ndarray,
    observed: Dataset,
    denoised: Dataset,
    noise: Mapping[str, float],
    odd: Collection[str],
) -> dict[str, np.ndarray]:
    """For each field, the squares of what the solution misses and of the change, both beyond the ``noise``.

    It sets out from the ``denoised`` field, at the start of the run and in its middle. Raises `InputError`
    if it cannot be solved.
    """
    rows = {jet.field: row for row, jet in enumerate(system.state) if not jet.orders[0]}
    walled = not system.local and open_axes(Survey(denoised), list(rows))
    setting = Setting(system, denoised, "no_flux" if walled else "auto", {}, 4, odd)
    first = min(_LEAD_IN, len(observed.t) // 4) * (len(system.state) > len(rows))
    horizon = _horizon([read(denoised, name, slice(first, None)) for name in rows])
    evaluations = int(np.clip(_MOST_POINTS / prod(observed.shape[1:]), 100, _MOST_EVALUATIONS))
    squares = {name: np.zeros(2) for name in rows}
    for start in sorted({first, min(max(len(observed.t) // 2, first), len(observed.t) - 1 - horizon)}):
        snapshots = np.unique(start + np.linspace(0, horizon, _OUTPUTS + 1).round().astype(int))
        outcome = setting.run(coefficients, observed.t[snapshots], _TOLERANCE, evaluations, start=start)
        if len(outcome.states) < 2:
            raise InputError(f"from t = {observed.t[start]:.4g}, {outcome.failure}")
        for snapshot, state in zip(snapshots[1:], outcome.states[1:], strict=False):
            for name, row in rows.items():
                seen, smooth = (_on_sites(data, name, snapshot) for data in (observed, denoised))
                # The very noise of these readings, unless the equation had to move them by more.
                scatter = min(_mean_square(seen - smooth), noise.get(name, 0.0) ** 2)
                solved = state[row] if np.iscomplexobj(seen) else state[row].real
                squares[name] += [
                    _mean_square(seen - own) - scatter for own in (solved, outcome.states[0][row])
                ]
    return squares


def _horizon(fields: Sequence[np.ndarray]) -> int:
    """In snapshots, the first lag at which the fields have made half of the most that they change.

    In chaos that is the time in which a state is forgotten, so errors have grown little by then.
    """
    most = max((len(fields[0]) - 1) // 2, 1)
    lags = np.unique(np.geomspace(1, most, 12).round().astype(int))
    starts = np.unique(np.linspace(0, len(fields[0]) - 1 - most, 4).astype(int))
    changes = np.array([[_mean_square(own[starts + lag] - own[starts]) for lag in lags] for own in fields])
    shares = (changes / np.maximum(changes.max(axis=1, keepdims=True), 1e-300)).mean(axis=0)
    return int(lags[np.argmax(shares >= shares.max() / 2)])


def _on_sites(data: Dataset, name: str, snapshot: int) -> np.ndarray:
    jet, cuts = (
        Jet(name, (0,) * len(data.shape)),
        [slice(snapshot, snapshot + 1), *map(slice, data.shape[1:])],
    )
    return Differentiator(data, FiniteDifference(), [jet]).jet(jet, cuts)[0]


def _mean_square(values: np.ndarray) -> float:
    known = np.isfinite(values)
    return float(np.mean(np.abs(values[known]) ** 2)) if known.any() else 0.0
