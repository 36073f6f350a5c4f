"""Steps from a `Dataset` to a new one. Chain them with `Dataset.pipe`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import make_interp_spline

from symhydro.data.dataset import Dataset, axes_of, derived, input_axes, uncertainties_of
from symhydro.data.grid import Axis, read_points
from symhydro.data.shots import Predicate, averaged, post_selected
from symhydro.support.arguments import check_positive, check_whole, is_whole
from symhydro.support.errors import InputError, unknown

# It acts along the first axis of an array.
Step = Callable[[np.ndarray], np.ndarray]


def gaussian_filter(data: Dataset, width: float, *, axis: str = "x") -> Dataset:
    """Smooth with a Gaussian.

    Args:
        data: On an even grid, with no missing values.
        width: The Gaussian's standard deviation, in the axis's own units.
        axis: The axis to smooth along.

    Returns:
        The smoothed fields, with their errors. Inputs stay as they are.
    """
    index, along = _even_axis(data, axis)
    check_positive(width=width)
    mode = "nearest" if along.period is None else "wrap"
    return _linear(
        data, index, lambda lines: ndimage.gaussian_filter1d(lines, width / along.step, 0, mode=mode)
    )


def savitzky_golay(data: Dataset, points: int = 41, degree: int = 2, *, axis: str = "x") -> Dataset:
    """Smooth with local polynomials.

    Args:
        data: On an even grid, with no missing values.
        points: The odd number of points that each polynomial is fitted to.
        degree: Of the polynomials.
        axis: The axis to smooth along.

    Returns:
        The smoothed fields, with their errors. Inputs stay as they are.
    """
    from scipy.signal import savgol_filter

    index, along = _even_axis(data, axis)
    if not (is_whole(points) and is_whole(degree) and points % 2 and 0 <= degree < points <= len(along)):
        raise InputError(
            f"points must be odd, above the degree {degree}, and at most {len(along)}, not {points!r}."
        )
    mode = "interp" if along.period is None else "wrap"
    return _linear(data, index, lambda lines: savgol_filter(lines, points, degree, axis=0, mode=mode))


def smooth_positive(data: Dataset, width: float) -> Dataset:
    """Smooth along x into fields that are positive, as a noisy density must be before its logarithm is taken.

    Each line becomes exp(s), where s minimises ‖exp(s) − line‖² + λ‖s″‖².

    Args:
        data: Real fields on an even grid, with no missing values.
        width: The smoothing length at the peak. It grows where the field sinks into the noise.

    Returns:
        The smoothed fields, with their errors to first order.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import spsolve

    index, along = _even_axis(data, "x")
    check_positive(width=width)
    count, ring = len(along), along.period is not None
    # On a ring, the last two rows reach around to the first points.
    curvature = diags_array(
        [1.0, -2.0, 1.0, *[1.0, -2.0] * ring],
        offsets=[0, 1, 2, *[2 - count, 1 - count] * ring],
        shape=(count - 2 * (not ring), count),
    )
    stiffness = (width / along.step) ** 4 * (curvature.T @ curvature)

    blurred = partial(
        ndimage.gaussian_filter1d, sigma=3 * width / along.step, mode="wrap" if ring else "reflect"
    )

    def smoothed(line: np.ndarray) -> np.ndarray:
        rough = blurred(line)
        if not (peak := rough.max()) > 0:
            raise InputError("a snapshot is nowhere positive. Select the density alone first.")
        s = np.log(np.maximum(rough / peak, 0.02))
        for _ in range(50):  # Gauss–Newton, with steps short enough for the exponential.
            fit = np.exp(s)
            step = spsolve(
                (diags_array(fit**2) + stiffness).tocsc(), fit * (line / peak - fit) - stiffness @ s
            )
            s += step / max(1, np.abs(step).max())
            if np.abs(step * fit).max() < 1e-6:
                break
        return peak * np.exp(s)

    def tangent(given: np.ndarray, result: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """With F = diag(exp s), a change δ of the line changes the result by F (F² + stiffness)⁻¹ F δ."""
        lines, moved = np.moveaxis(result, index, -1), np.moveaxis(changes, (index + 1, 0), (-2, -1)).copy()
        for place in np.ndindex(lines.shape[:-1]):
            fit = (lines[place] / blurred(np.moveaxis(given, index, -1)[place]).max())[:, None]
            moved[place] = fit * spsolve(
                (diags_array(fit[:, 0] ** 2) + stiffness).tocsc(), fit * moved[place]
            )
        return np.moveaxis(moved, (-2, -1), (index + 1, 0))

    fields = {n: _by_parts(partial(np.apply_along_axis, smoothed, index), _whole(data, n)) for n in data}
    errors = {
        n: u.propagated(partial(tangent, data[n].real, fields[n].real))
        for n, u in uncertainties_of(data).items()
    }
    return derived(data, fields, errors=errors)


def interpolate(data: Dataset, **grids: Any) -> Dataset:
    """Move to new grids by cubic splines.

    Args:
        data: With no missing values.
        grids: By axis, a number of even points, as in ``t=200``, or an array of them.

    Returns:
        The fields, their errors and the inputs on the new grids. A part of a ring is open.
    """
    for name, wanted in grids.items():
        index, axis = _axis(data, name)
        span = axis.period or np.ptp(axis.points)
        if is_whole(wanted):
            check_whole(f"the number of points in {name}", wanted, 2)
            points = axis.points[0] + np.linspace(0, span, wanted, endpoint=axis.period is None)
        else:
            points = read_points(name, wanted)[0]
        if (
            axis.period is None
            and max(axis.points[0] - points[0], points[-1] - axis.points[-1]) > 1e-9 * span
        ):
            raise InputError(
                f"the new {name} reaches beyond the data, from {points[0]:g} to {points[-1]:g}. Narrow it."
            )
        data = on_sites(data) if index else data
        step = partial(_resampled, axis, points, 3)
        inputs = {n: (",".join(input_axes(data, n)), values) for n, values in data.inputs.items()}
        for known, (along, values) in inputs.items():
            if name in input_axes(data, known):
                inputs[known] = along, _along(step, values, input_axes(data, known).index(name))
        covers = span - np.ptp(points) <= 2 * np.diff(points).max(initial=0)
        periodic = {own: period for own, period in data.periodic.items() if own != name or covers}
        data = _linear(data, index, step, inputs=inputs, periodic=periodic, **{name: points})
    return data


def on_sites(data: Dataset) -> Dataset:
    """Move staggered fields from the bonds to the sites.

    Args:
        data: Its staggered fields must have no missing values.

    Returns:
        The same data with no staggered field.
    """
    for name, offsets in data.staggered.items():
        for label, offset in offsets.items():
            index, axis = _axis(data, label)
            bonds = Axis(label, axis.at(np.arange(len(axis)) + offset), axis.period)
            data = _linear(data, index, partial(_resampled, bonds, axis.points, 5), only=[name])
    return derived(data, {name: data[name] for name in data}, staggered=())


def post_select(data: Dataset, keep: Predicate) -> Dataset:
    """Keep the shots that pass a test, and average them again.

    Args:
        data: With shots, from `Dataset.from_shots` or from `load` with ``shots=``.
        keep: Takes one shot of each field that has shots, as in ``lambda n: n.sum() == 8``.

    Returns:
        The mean of those shots, with its errors. A time that has none left is missing.
    """
    if not (shots := {name: own.shots for name, own in uncertainties_of(data).items() if own.shots}):
        raise InputError(
            "the data has no raw shots. Load it with shots=, and post-select before other steps."
        )
    fields, errors = {name: data[name] for name in data}, dict(uncertainties_of(data))
    for name, kept in post_selected(shots, keep, data.t).items():
        fields[name], errors[name] = averaged(kept)
    return derived(data, fields, errors=errors)


def velocity_from_continuity(
    data: Dataset,
    *,
    density: str = "rho",
    velocity: str = "v",
    floor: float = 0.01,
    mean_current: float = 0.0,
) -> Dataset:
    """Add the velocity for which ρ_t + (ρv)_x = 0, in one space dimension.

    Nothing flows through open ends, and noise in the number of particles is taken out.

    Args:
        data: At least 3 snapshots of the density, with no missing values.
        density, velocity: The names of the field that is there, and of the new one.
        floor: Where the density is below this share of its peak, both fields are masked.
        mean_current: On a ring the current is known only up to its mean over space, which momentum
            conservation keeps: 0 for a gas that starts at rest.

    Returns:
        The data with the velocity, which has errors if the density has.
    """
    if len(data.shape) != 2 or len(data.t) < 3:
        raise InputError("continuity gives the velocity in one space dimension, from at least 3 snapshots.")
    data = on_sites(data)
    rho, errors = _whole(data, density), dict(uncertainties_of(data))
    if np.iscomplexobj(rho):
        raise InputError(f"{density} is complex, and a density is real. Give its squared modulus as a field.")
    dense, current = (
        np.where(rho > floor * rho.max(), rho, np.nan),
        _current(rho, axes_of(data), mean_current),
    )

    def tangent(changes: np.ndarray) -> np.ndarray:
        """By a small share of each change, since the correction at open ends is not linear."""
        moved = (_current(rho + 1e-4 * change, axes_of(data), mean_current) - current for change in changes)
        return (np.array(list(moved)) / 1e-4 - current * changes / dense) / dense

    errors.pop(velocity, None)
    if density in errors:
        errors[velocity] = errors[density].propagated(tangent)
    fields = {name: data[name] for name in data} | {density: dense, velocity: current / dense}
    return derived(data, fields, errors=errors)


def _current(rho: np.ndarray, axes: Sequence[Axis], mean_current: float) -> np.ndarray:
    time, space = axes
    rate = _spline(rho, time, 5)(time.points, 1)
    if space.period is not None and space.uniform:
        k = 2 * np.pi * fft.rfftfreq(len(space), space.step)
        current = mean_current - fft.irfft(fft.rfft(rate) / np.where(k > 0, 1j * k, np.inf), len(space))
    else:
        current = -make_interp_spline(space.points, rate, k=min(5, len(space) - 1), axis=1).antiderivative()(
            space.points
        )
        if space.period is None:
            below = make_interp_spline(space.points, rho, k=1, axis=1).antiderivative()(space.points)
            current -= current[:, -1:] * below / below[:, -1:]
        else:
            cells = np.gradient(space.at(np.arange(-1, len(space) + 1)))[1:-1]
            current += mean_current - np.average(current, axis=1, weights=cells)[:, None]
    return current


def _axis(data: Dataset, name: str) -> tuple[int, Axis]:
    if name not in data.coords:
        raise unknown("axis", name, data.coords)
    if len(data.coords[name]) < 2:
        raise InputError(f"the data has one point in {name}, and this step needs several. Widen the window.")
    index = list(data.coords).index(name)
    return index, axes_of(data)[index]


def _even_axis(data: Dataset, name: str) -> tuple[int, Axis]:
    index, axis = _axis(data, name)
    if not axis.uniform:
        raise InputError(f"this filter needs an even grid in {name}. Interpolate onto one first.")
    return index, axis


def _whole(data: Dataset, name: str) -> np.ndarray:
    if not np.isfinite(values := data[name]).all():
        raise InputError(
            f"{name} has missing values, which this step would spread. Cut them off with a window."
        )
    return values


def _linear(
    data: Dataset, index: int, step: Step, *, only: Sequence[str] | None = None, **changes: Any
) -> Dataset:
    """Fields and errors after a step along one axis."""
    fields, errors = {name: data[name] for name in data}, dict(uncertainties_of(data))
    for name in (own for own in only or data.fields if index < fields[own].ndim):
        fields[name] = _along(step, _whole(data, name), index)
        if name in errors:
            errors[name] = errors[name].mapped(index, step)
    return derived(data, fields, errors=errors, **changes)


def _along(step: Step, values: np.ndarray, index: int) -> np.ndarray:
    return np.moveaxis(_by_parts(step, np.moveaxis(values, index, 0)), 0, index)


def _by_parts(step: Step, values: np.ndarray) -> np.ndarray:
    return step(values.real) + 1j * step(values.imag) if np.iscomplexobj(values) else step(values)


def _resampled(axis: Axis, points: np.ndarray, degree: int, lines: np.ndarray) -> np.ndarray:
    return _spline(lines, axis, degree)(points)


def _spline(lines: np.ndarray, axis: Axis, degree: int) -> Any:
    if axis.period is None:
        return make_interp_spline(axis.points, lines, k=min(degree, len(axis) - 1))
    closed = np.concatenate([lines, lines[:1]])
    return make_interp_spline(axis.at(np.arange(len(axis) + 1)), closed, k=degree, bc_type="periodic")
