"""Widths and rates, each fitted on its own, so that they test the collapse and do not merely repeat it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from symhydro.analysis.spreading.collapse import STRETCHED, Collapse, Medium

# A rate whose relative error is larger tells nothing.
_VAGUEST = 0.4
_MOST_INTERVALS = 12


def widths(collapse: Collapse, medium: Medium) -> np.ndarray:
    """Rows of t, σ² and its error: of the Gaussian that best blurs the first profile into each snapshot."""
    spectra, unknowns = medium.spectra, collapse.fitted_states(medium)[1]
    rows = []
    for index in np.flatnonzero(spectra.times > 0).tolist():

        def rest(logarithm: float, index: int = index) -> np.ndarray:
            blur = np.exp(-(medium.moduli**2) * np.exp(logarithm) / 2)
            inflow = _inflow_at(collapse, medium, index, logarithm)
            return medium.rest(
                medium.state(unknowns, blur * collapse.left(spectra.times[index], medium.moduli), inflow),
                index,
            )

        logarithm, error = _fitted(rest, 2 * np.log(collapse.length(spectra.times[index], medium)), 4)
        rows.append([spectra.times[index], np.exp(logarithm), error * np.exp(logarithm)])
    return np.array(rows)


def _inflow_at(collapse: Collapse, medium: Medium, index: int, log_variance: float) -> np.ndarray | None:
    """At one snapshot, if a Gaussian of this variance has blurred the first profile by then."""
    if not collapse.driven:
        return None
    stretch = log_variance / 2 - np.log(collapse.length(medium.spectra.times[index], medium))
    point = np.array([collapse.point[0], collapse.point[1] + stretch, 2, *collapse.point[3:]])
    inflow = replace(collapse, shape=STRETCHED, point=point).inflow(medium)
    return None if inflow is None else inflow[index]


def diffusivities(variances: np.ndarray, *, from_zero: bool) -> np.ndarray:
    """Rows of t, D = ½ dσ²/dt and its error, between snapshots."""
    variances = np.vstack([np.zeros(3), variances]) if from_zero else variances
    t, values, errors = variances.T
    stride = max(len(t) // _MOST_INTERVALS, 2 if len(t) > 5 else 1)
    early, late = slice(0, -stride), slice(stride, None)
    spans = 2 * (t[late] - t[early])
    columns = (t[late] + t[early]) / 2, (values[late] - values[early]) / spans
    return np.column_stack([*columns, np.hypot(errors[late], errors[early]) / spans])


def measured_modes(collapse: Collapse, medium: Medium) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes (snapshot, mode) as they would be without loss, drift and inflow, and their errors."""
    spectra, left = medium.spectra, collapse.left(medium.spectra.times, medium.spectra.modes.moduli)
    inverses = np.linalg.pinv(medium.spectra.matrices) / left[:, :, None]
    errors = np.linalg.norm(inverses, axis=2)
    values = (inverses @ spectra.values[..., None])[..., 0]
    if collapse.driven or medium.velocity:  # What the inflow or the drift has done is taken out.
        unknowns, factors = collapse.fitted_states(medium)[1], collapse.factors(medium)
        undisturbed = (still := medium.moving(0.0)).on_sites(still.state(unknowns, factors))
        values -= (collapse.on_sites(medium) - undisturbed) @ spectra.projection.T / left
    return values, np.where(errors > 0, errors, np.inf)


def rates(collapse: Collapse, medium: Medium) -> Iterator[list[float]]:
    """Rows of k, Γ and its error. A mode falls to 1/e of its first amplitude in the time 1/Γ."""
    times, moduli, (values, errors) = (
        medium.spectra.times,
        medium.spectra.modes.moduli,
        measured_modes(collapse, medium),
    )
    scaled = np.geomspace(1e-2, 1e2, 4000)
    fallen, exponent = scaled[np.argmax(collapse.f(scaled) < np.exp(-1))], collapse.point[0]

    def rest(own: np.ndarray, logarithm: float) -> np.ndarray:
        model = collapse.f(fallen * (np.exp(logarithm) * times) ** exponent)[:, None] / errors[:, own]
        target = values[:, own] / errors[:, own]
        return (target - model * (model * target).sum(axis=0) / ((model**2).sum(axis=0) + 1e-300)).ravel()

    power = ((values / errors) ** 2).sum(axis=0)
    for k in np.unique(moduli[moduli > 0].round(12)):
        own = np.isclose(moduli, k, rtol=1e-9, atol=1e-12)
        if power[own].sum() > max(len(times) * own.sum() + 25, 1e-5 * power[moduli > 0].max()):
            guess = np.log(
                k * np.exp(collapse.point[1]) * collapse.own_scale(medium) / fallen
            ) / exponent - np.log(collapse.last)
            logarithm, error = _fitted(partial(rest, own), guess, 2.5)
            if error < _VAGUEST and abs(logarithm - guess) < 2.4:
                yield [float(k), float(np.exp(logarithm)), float(error * np.exp(logarithm))]


def _fitted(rest: Callable[[float], np.ndarray], guess: float, reach: float) -> tuple[float, float]:
    """One number, and its error. That grows if χ² is above its degrees of freedom."""

    def chi2(value: float) -> float:
        return float(np.sum(rest(value) ** 2))

    grid = guess + np.linspace(-reach, reach, 41)
    start = min(grid, key=chi2)
    value = float(minimize_scalar(chi2, bounds=(start - reach / 20, start + reach / 20), method="bounded").x)
    slope = np.linalg.norm(rest(value + 1e-4) - rest(value - 1e-4)) / 2e-4
    return value, float(np.sqrt(max(chi2(value) / len(rest(value)), 1)) / max(slope, 1e-300))
