"""Steps from a `Dataset` to a new one. Chain them with `Dataset.pipe`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import make_interp_spline

from symhydro.data.dataset import Dataset, axes_of, derived
from symhydro.data.grid import Axis, read_points
from symhydro.support.arguments import check_positive, is_whole
from symhydro.support.errors import InputError, unknown


def gaussian_filter(data: Dataset, width: float, *, axis: str = "x") -> Dataset:
    """Smooth with a Gaussian whose standard deviation is ``width``, in the axis's own units."""
    index, along = _even_axis(data, axis)
    check_positive(width=width)
    mode = "nearest" if along.period is None else "wrap"
    return _mapped(
        data, lambda values: ndimage.gaussian_filter1d(values, width / along.step, axis=index, mode=mode)
    )


def savitzky_golay(data: Dataset, points: int = 41, degree: int = 2, *, axis: str = "x") -> Dataset:
    """Smooth with polynomials of ``degree``, each fitted to an odd number of ``points``."""
    from scipy.signal import savgol_filter

    index, along = _even_axis(data, axis)
    if not (is_whole(points) and is_whole(degree) and points % 2 and 0 <= degree < points <= len(along)):
        raise InputError(
            f"points must be odd, above the degree {degree}, and at most {len(along)}, not {points!r}."
        )
    mode = "interp" if along.period is None else "wrap"
    return _mapped(data, lambda values: savgol_filter(values, points, degree, axis=index, mode=mode))


def smooth_positive(data: Dataset, width: float) -> Dataset:
    """Smooth along x into fields that are positive, as a noisy density must be before its logarithm is taken.

    Each line becomes exp(s), where s minimises ‖exp(s) − line‖² + λ‖s″‖². The smoothing length is
    ``width`` at the peak, and grows where the field sinks into the noise.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import spsolve

    index, along = _even_axis(data, "x")
    check_positive(width=width)
    curvature = diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(len(along) - 2, len(along)))
    stiffness = (width / along.step) ** 4 * (curvature.T @ curvature)

    def smoothed(line: np.ndarray) -> np.ndarray:
        rough = ndimage.gaussian_filter1d(line, 3 * width / along.step)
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

    return _mapped(data, lambda values: np.apply_along_axis(smoothed, index, values))


def interpolate(data: Dataset, **grids: Any) -> Dataset:
    """Cubic splines onto new grids: ``t=200`` for that many even points, or an array of them."""
    for name, wanted in grids.items():
        index, axis = _axis(data, name)
        span = axis.period or np.ptp(axis.points)
        if is_whole(wanted):
            points = axis.points[0] + np.linspace(0, span, max(wanted, 2), endpoint=axis.period is None)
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
        fields = {field: _spline(_whole(data, field), axis, index, 3)(points) for field in data}
        data = derived(data, fields, **{name: points})
    return data


def on_sites(data: Dataset) -> Dataset:
    """Move staggered fields from the bonds to the sites."""
    fields = {name: data[name] for name in data}
    for name, offsets in data.staggered.items():
        for label, offset in offsets.items():
            index, axis = _axis(data, label)
            bonds = Axis(label, axis.at(np.arange(len(axis)) + offset), axis.period)
            fields[name] = _spline(
                _whole(data, name) if fields[name] is data[name] else fields[name], bonds, index, 5
            )(axis.points)
    return derived(data, fields, staggered=())


def velocity_from_continuity(
    data: Dataset,
    *,
    density: str = "rho",
    velocity: str = "v",
    floor: float = 0.01,
    mean_current: float = 0.0,
) -> Dataset:
    """Add the velocity for which ρ_t + (ρv)_x = 0, in one space dimension.

    Nothing flows through open ends, and noise in the number of particles is taken out. On a ring
    the current is known only up to
    its mean over space, which momentum conservation keeps at ``mean_current``: 0 for a gas that
    starts at rest. Where the density is below ``floor`` times its peak, both fields are masked.
    """
    if len(data.shape) != 2 or len(data.t) < 3:
        raise InputError("continuity gives the velocity in one space dimension, from at least 3 snapshots.")
    data = on_sites(data)
    (time, space), rho = axes_of(data), _whole(data, density)
    rate = _spline(rho, time, 0, 5)(time.points, 1)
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
    dense = np.where(rho > floor * rho.max(), rho, np.nan)
    return derived(data, {**{name: data[name] for name in data}, density: dense, velocity: current / dense})


def _axis(data: Dataset, name: str) -> tuple[int, Axis]:
    if name not in data.coords:
        raise unknown("axis", name, data.coords)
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


def _mapped(data: Dataset, step: Callable[[np.ndarray], np.ndarray]) -> Dataset:
    arrays = {name: _whole(data, name) for name in data}
    return derived(
        data,
        {n: step(a.real) + 1j * step(a.imag) if np.iscomplexobj(a) else step(a) for n, a in arrays.items()},
    )


def _spline(values: np.ndarray, axis: Axis, index: int, degree: int) -> Any:
    if axis.period is None:
        return make_interp_spline(axis.points, values, k=min(degree, len(axis) - 1), axis=index)
    closed = np.concatenate([values, values.take([0], axis=index)], axis=index)
    return make_interp_spline(
        axis.at(np.arange(len(axis) + 1)), closed, k=degree, axis=index, bc_type="periodic"
    )
