"""`transport`: the dynamical exponent of a spreading profile, and how far to believe it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from symhydro.analysis.spreading import measures
from symhydro.analysis.spreading.collapse import (
    Collapse,
    Spectra,
    chi2_at_rest,
    chi2_of_mere_decay,
    collapses,
    drifting,
)
from symhydro.analysis.spreading.result import CLASSES, Transport, transport_from
from symhydro.data.dataset import Dataset, axes_of, derived, uncertainties_of
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.numerics.gaps import filled
from symhydro.printing.tables import percent
from symhydro.statistics.misfit import LEAST_SCALE, MISFIT_FEATURES, allowed_chi2
from symhydro.statistics.outliers import find_outliers
from symhydro.statistics.snapshots.readings import readings_of
from symhydro.statistics.snapshots.residuals import is_persistent, traits_of, with_noise_from
from symhydro.support.errors import InputError, listing, unknown, warn
from symhydro.support.language import either
from symhydro.support.names import units_in
from symhydro.support.threads import single_threaded_blas

_FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS, _FEWEST_SITES = 3, 60, 8
# In χ²: what motion must gain over rest, what excludes a class, and what another model may lag by.
_MOTION, _EXCLUDED, _RIVAL = 40.0, 9.0, 4.0
# Of the motion: a rest above the first share gets a warning, and above the second there is no scaling.
_NOTICEABLE, _NO_SCALING = 0.03, 0.12
# In χ², what a further number must gain. Chance does so once in a thousand runs.
_NEEDED = 11.0
# In given errors, a reading that is set aside.
_STANDS_OUT = 5.0
# No f is exact, so a smaller relative deviation means nothing, however clean the data is.
_MODEL_ERROR = 0.025
_LOSS = ("loss", "mean")


def transport(data: DataLike | Sequence[DataLike], *, field: str | None = None) -> Transport:
    """Measure how a wall, a cloud or a density wave spreads.

    Args:
        data: A `Dataset` or a file, or a list of them with one law. The spreading starts at t = 0, which
            need not be in the data. The first profile may be anything, and the response must be linear.
        field: The real field to follow, if there are several.

    Returns:
        A `Transport`, with the exponent ``z``, the running ``diffusivity`` and the ``rates`` of the modes.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> from scipy.special import erf
    >>> t, x = np.linspace(1, 20, 12)[:, None], np.arange(-30, 30) + 0.5
    >>> spread = sh.transport(sh.Dataset({"u": erf(x / np.sqrt(4 * 0.7 * t))}, t=t.ravel(), x=x))
    >>> round(spread.z, 2), spread.excluded, spread.diffusivity["D"].round(2).unique().tolist()
    (2.0, (1.0, 1.5, 4.0), [0.7])
    """
    datasets = as_datasets(data)
    runs = [_spectra(own, field) for own in datasets]
    dof = max(sum(own.rows - own.modes.count for own in runs) - 3, 1)
    with single_threaded_blas(), np.errstate(all="ignore"):
        models = _models(runs, dof)
        if better := _with_the_noise_that_is_left(models[0]):
            models = _models(better, dof)
        best, *others = models
        dof, noise = max(dof - len(best.extras), 1), max(best.chi2 / dof, LEAST_SCALE)
        motion, rest, scale = chi2_at_rest(best.media) - best.chi2, _rest(best, dof), _scale(best, dof)
        unexplained = float(np.sqrt(rest / (max(motion, 0) + rest))) if rest else 0.0
        moves = motion > _MOTION * noise
        z, error = _exponent(best, others, scale) if moves else (np.nan, np.nan)
        if moves and chi2_of_mere_decay(best) - best.chi2 < _MOTION * noise:
            error = np.inf
        crossover = _crossover(best, dof) if np.isfinite(error) else None
        error = error if crossover is None else max(error, abs(crossover[1] - crossover[0]) / 2)
        scales = bool(moves and unexplained < _NO_SCALING and crossover is None)
        excluded = [own for own in CLASSES.values() if scales and _excludes(models, own, z, error, scale)]
        excused = _excused_by_a_loss(best, excluded, scale)
        variances = [measures.widths(best, own) for own in best.media if moves]
        rates = [row for own in best.media if moves for row in measures.rates(best, own)]
    notes = [*_cautions(z, error, unexplained, crossover), *(_allowances(best) if moves else ())]
    if excused:
        notes.append(
            f"z = {listing(f'{own:g}' for own in excused)} would fit too, with a loss that is too weak to "
            "see above the background. The error of z leaves that out."
        )
    for note in notes:
        warn(note)
    widths = [[t, v**0.5, e / (2 * v**0.5)] for own in variances for t, v, e in own]
    running = [
        row
        for own, run in zip(variances, runs, strict=False)
        for row in measures.diffusivities(own, from_zero=not run.times[0])
    ]
    return transport_from(
        best,
        units_in(datasets[0].attrs),
        z=z if np.isfinite(error) else np.nan,
        z_error=error,
        scales=scales,
        excluded=tuple(own for own in excluded if own not in excused),
        chi2=best.chi2,
        dof=dof,
        unexplained=unexplained,
        velocity=float(best.media[0].velocity),
        driven=best.driven,
        widths=_frame(widths, "t", "width"),
        diffusivity=_frame(running, "t", "D"),
        rates=_frame(rates, "k", "rate"),
        warnings=tuple(notes),
    )


def _frame(rows: Sequence[Sequence[float]], place: str, value: str) -> pd.DataFrame:
    frame = pd.DataFrame(np.reshape(rows, (-1, 3)), columns=[place, value, "error"])
    return frame[np.isfinite(frame).all(axis=1)].sort_values(place, ignore_index=True)


def _rest(collapse: Collapse, dof: int) -> float:
    return (collapse.chi2 - dof) * (collapse.chi2 > allowed_chi2(dof, dof, correlated=False))


def _scale(collapse: Collapse, dof: int) -> float:
    """The unit of χ². A misfit is smooth, and counts as only a few independent errors."""
    return (
        1 + rest / MISFIT_FEATURES
        if (rest := _rest(collapse, dof))
        else max(collapse.chi2 / dof, LEAST_SCALE)
    )


def _models(runs: Sequence[Spectra], dof: int) -> list[Collapse]:
    """In one dimension, a drift or driven ends may account for what a plain collapse leaves."""
    models = _with_what_is_needed(collapses(runs), dof)
    if len(runs[0].space) > 1:
        return models
    ways = [
        lambda: drifting(runs),
        *[lambda: collapses(runs, driven=True)] * all(run.may_be_open for run in runs),
    ]
    for way in ways:
        if (_rest(models[0], dof) or _LOSS[0] in models[0].extras) and (wider := way()):
            wider = wider if wider[0].driven else _with_what_is_needed(wider, dof)
            # Each further unknown gains 2 on noise. On a misfit they count as one, since they act alike.
            further = len(wider[0].rest) - len(models[0].rest) + len(wider[0].extras) - len(models[0].extras)
            # Open ends or a loss let the total change too. Beside them, driven ends assume hardly more.
            needed = (
                _RIVAL
                if wider[0].driven
                and (models[0].media[0].open_ends or _LOSS[0] in models[0].extras)
                and _rest(wider[0], dof)
                else _NEEDED
            )
            if models[0].chi2 - wider[0].chi2 > needed * _scale(wider[0], dof) + 2 * further:
                models = wider
    return models


def _with_what_is_needed(models: list[Collapse], dof: int) -> list[Collapse]:
    """A loss, or runs that spread at different rates, would pass for another z. The best comes first."""
    groups: list[Sequence[str | int]] = [range(1, len(models[0].media)), _LOSS]
    for names in filter(None, groups):
        # Another shape or other ends may have stood in for them, so each model is tried.
        wider = sorted((own.with_extras(names) for own in models), key=lambda own: own.chi2)
        if models[0].chi2 - wider[0].chi2 > (_NEEDED + 2 * (len(names) - 1)) * _scale(wider[0], dof):
            models = wider
    return models


def _with_the_noise_that_is_left(best: Collapse) -> list[Spectra] | None:
    """Its gain, zero, blur and local size. None if it has no such traits, or if the rest is a misfit."""
    runs, traits = [], 0
    for medium in best.media:
        own, expected = medium.spectra, best.on_sites(medium)
        readings = with_noise_from(own.readings, expected, max(1 - own.modes.count / own.rows, 0.2))
        # A misfit or a loss persists from one snapshot to the next, and noise does not.
        usable = traits_of(readings) and own.readings.noisy and not is_persistent(own.readings, expected)
        runs.append(Spectra(own.space, own.times, readings) if usable else own)
        traits += bool(usable)
    return runs if traits else None


def _crossover(best: Collapse, dof: int) -> tuple[float, float] | None:
    """z at a tenth of the last time and at that time, if it changes significantly."""
    bent = best.with_extras(["bend"])
    early, late = 1 / np.maximum(bent.point[0] + bent.extra("bend") * np.log([0.1, 1]), 0.1)
    matters = best.chi2 - bent.chi2 > _NEEDED * _scale(bent, dof) and abs(early / late - 1) > 2 * _MODEL_ERROR
    return (float(early), float(late)) if matters else None


def _allowances(best: Collapse) -> Iterator[str]:
    if best.driven:
        yield "a current passes the ends. The fit allows for any slow one, and so tests z less sharply."
    if abs(loss := 1 - float(np.exp(-best.extra("loss")))) > _MODEL_ERROR:
        change = f"loses {percent(loss)}" if loss > 0 else f"gains {percent(-loss)}"
        yield f"the profile {change} by the last time. The fit allows for that, at a constant rate."
    if (ratio := np.exp(np.ptp(np.log(list(map(best.own_scale, best.media)))))) > 1 + _MODEL_ERROR:
        yield f"the runs' widths differ by a factor of {ratio:.3g} at one time. Each has its own in the fit."
    if count := sum(own.spectra.readings.outliers for own in best.media):
        yield f"{count} of the readings stand far out from their neighbours, and were set aside."


def _exponent(best: Collapse, others: Sequence[Collapse], scale: float) -> tuple[float, float]:
    """The error holds the scatter among the models that fit about as well."""
    near = [own for own in (best, *others) if own.chi2 - best.chi2 < _RIVAL * scale]
    weights = np.exp([(best.chi2 - own.chi2) / (2 * scale) for own in near])
    exponent = float(np.average([own.point[0] for own in near], weights=weights))
    variances = [scale * own.exponent_variance + (own.point[0] - exponent) ** 2 for own in near]
    error = float(np.sqrt(np.average(variances, weights=weights)))
    return 1 / exponent, error / exponent**2 if error < exponent / 2 else np.inf


def _excludes(models: Sequence[Collapse], wanted: float, z: float, error: float, scale: float) -> bool:
    """Where χ² is no parabola, the error bar alone would mislead, so each shape is fitted with that z too."""
    if abs(z / wanted - 1) < _MODEL_ERROR or not abs(1 / wanted - 1 / z) > np.sqrt(_EXCLUDED) * error / z**2:
        return False
    leaders = {own.shape.name: own for own in models[::-1]}.values()
    return all(own.fitted(1 / wanted).chi2 - models[0].chi2 > _EXCLUDED * scale for own in leaders)


def _excused_by_a_loss(best: Collapse, excluded: Sequence[float], scale: float) -> list[float]:
    """A cloud that fades on a noisy background seems to spread faster than it does."""
    if not excluded or _LOSS[0] in best.extras:
        return []
    wider = best.with_extras(_LOSS)
    near = (
        z for z in excluded if (1 / z - wider.point[0]) ** 2 < _EXCLUDED * scale * wider.exponent_variance
    )
    fits = ((z, wider.fitted(1 / z)) for z in near)
    return [z for z, own in fits if own.extra("loss") > 0 and own.chi2 - best.chi2 < _RIVAL * scale]


def _cautions(z: float, error: float, unexplained: float, crossover: tuple[float, float] | None) -> list[str]:
    if np.isnan(z):
        return ["the profile does not spread: no collapse explains more of it than a profile at rest does."]
    notes = []
    if unexplained > _NOTICEABLE:
        verdict = "the data does not scale" if unexplained > _NO_SCALING else "the scaling is approximate"
        notes.append(
            f"{verdict}: {percent(unexplained)} of its motion is left that noise does not explain. The "
            "profile may respond nonlinearly or spread unequally along the axes. Or the noise is "
            "correlated, or larger than its errors say."
        )
    if crossover:
        notes.append(
            f"z drifts from {crossover[0]:.2f} to {crossover[1]:.2f} over the last decade of time. The "
            "spreading crosses over between two laws, or time does not count from the quench."
        )
    if np.isinf(error):
        notes.append("the data does not fix z. That takes several wavelengths, each seen to decay.")
    return notes


def _spectra(data: Dataset, field: str | None) -> Spectra:
    if field is not None and field not in data.fields:
        raise unknown("field", field, data.fields, "the data")
    if field is None and len(data.fields) > 1:
        how = either(f'field="{data.fields[0]}"', f"--field {data.fields[0]}")
        raise InputError(f"the data has the fields {listing(data.fields)}. Choose one, as with {how}.")
    name = field or data.fields[0]
    if data.t[0] < 0:
        how = either("data.window(t=(0, None))", "--t-min 0")
        raise InputError(f"the spreading starts at t = 0, and the data at {data.t[0]:g}. Use {how}.")
    if len(data.t) < _FEWEST_SNAPSHOTS or min(data.shape[1:]) < _FEWEST_SITES:
        raise InputError(
            f"transport needs {_FEWEST_SNAPSHOTS} snapshots of {_FEWEST_SITES} points along each axis, "
            f"and the data has the shape {data.shape}."
        )
    if not all(axis.uniform for axis in axes_of(data)[1:]):
        raise InputError("transport needs an even grid in space. Use preprocess.interpolate first.")
    if np.iscomplexobj(data[name]):
        raise InputError(
            f"{name} is complex. Make a dataset of a real quantity, such as its squared modulus."
        )
    if not np.isfinite(data[name]).any() or np.nanmin(data[name]) == np.nanmax(data[name]):
        raise InputError(f"{name} is constant or missing everywhere. Check the file and the window.")
    values = data[name]
    # A sharp first profile, such as one filled site, is no outlier.
    spikes = find_outliers(filled(values, np.isnan(values)), np.isnan(values))
    spikes[0] = False
    if name in uncertainties_of(data):
        spikes &= np.abs(values - filled(values, spikes | np.isnan(values))) > _STANDS_OUT * data.errors[name]
    (readings,) = readings_of(derived(data, {name: np.where(spikes, np.nan, values)}), name)
    kept = np.unique(np.linspace(0, len(data.t) - 1, _MOST_SNAPSHOTS).round().astype(int))
    return Spectra(
        axes_of(data)[1:],
        data.t[kept],
        replace(
            readings, values=readings.values[kept], sigma=readings.sigma[kept], outliers=int(spikes.sum())
        ),
    )
