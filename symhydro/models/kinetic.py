"""Kinetic equations that can be solved exactly, on a ring."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.dataset import Dataset
from symhydro.models.conditions import read_times
from symhydro.support.arguments import check_positive, check_whole
from symhydro.support.errors import InputError

Start = Callable[[np.ndarray, np.ndarray], ArrayLike] | None

# The shortest third of a start's waves may hold this share of it. With more, the grid does not resolve it.
_UNRESOLVED = 1e-4
# The free coordinate of the rods is sampled so many times as finely as space.
_FINER = 4


def relaxing_gas(
    *,
    times: ArrayLike,
    tau: float = 0.5,
    sites: int = 128,
    length: float = 20.0,
    velocities: int = 64,
    fastest: float = 6.0,
    start: Start = None,
    seed: int = 0,
) -> Dataset:
    """Solve f_t = −v f_x + (M n − f)/τ exactly, where M(v) is a Gaussian of unit variance and n = ∫ f dv.

    Args:
        times: The time of every snapshot. The start is at 0.
        tau: The time of relaxation.
        sites, length: The points of the ring, and its length.
        velocities, fastest: The points in v, and the largest of them.
        start: f as a function of x and v. By default a Maxwellian whose density, drift and temperature are
            random long waves.
        seed: Of that start.

    Returns:
        A dataset of the distribution ``f``, with the momentum ``v``.
    """
    from scipy.linalg import expm

    check_positive(tau=tau)
    t, x, v, f = _on_grid(times, sites, length, velocities, fastest, start, seed)
    gaussian = np.exp(-(v**2) / 2)
    collisions = (np.outer(gaussian / gaussian.sum(), np.ones(velocities)) - np.eye(velocities)) / tau
    steps, kinds = np.unique(np.diff(t, prepend=0).round(12), return_inverse=True)
    waves = np.empty((len(t), sites // 2 + 1, velocities), complex)
    for index, wave in enumerate(np.fft.rfft(f, axis=0)):
        maps = expm(steps[:, None, None] * (collisions - np.diag(2j * np.pi * index / length * v)))
        for snapshot, kind in enumerate(kinds):
            waves[snapshot, index] = wave = maps[kind] @ wave
    return _dataset(np.fft.irfft(waves, sites, axis=1), t, x, v, model="relaxing_gas", tau=tau)


def hard_rods(
    *,
    times: ArrayLike,
    rod: float = 0.3,
    sites: int = 128,
    length: float = 20.0,
    velocities: int = 64,
    fastest: float = 6.0,
    start: Start = None,
    seed: int = 0,
) -> Dataset:
    """Solve the generalised hydrodynamics of hard rods exactly: f_t = −∂ₓ(f (v − a j)/(1 − a n)).

    With the rods' lengths taken out of space, y = x − a ∫ˣ n, they are free particles.

    Args:
        times: The time of every snapshot. The start is at 0.
        rod: The length a of one rod.
        sites, length, velocities, fastest, start, seed: As for `relaxing_gas`.

    Returns:
        A dataset of the distribution ``f``, with the momentum ``v``.
    """
    from scipy.interpolate import make_interp_spline

    check_positive(rod=rod)
    t, x, v, f = _on_grid(times, sites, length, velocities, fastest, start, seed)
    step = v[1] - v[0]
    if (fullest := rod * step * f.sum(axis=1).max()) >= 1:
        raise InputError(
            f"the rods would fill {fullest:.0%} of space. Make them shorter, or the gas thinner."
        )

    def stretched(values: np.ndarray, ring: float, sign: int) -> tuple[Any, float]:
        """The distribution as a spline in the other coordinate, and that one's ring."""
        ratio = 1 + sign * rod * step * values.sum(axis=1)
        count, other = len(values), ring * ratio.mean()
        numbers = 2j * np.pi * np.fft.rfftfreq(count, ring / count)
        ripples = np.fft.irfft(np.fft.rfft(ratio) / np.where(numbers == 0, np.inf, numbers), count)
        places = np.arange(count) * other / count + ripples
        closed = np.vstack([values / ratio[:, None], values[:1] / ratio[0]])
        return make_interp_spline(np.append(places, places[0] + other), closed, 7, bc_type="periodic"), other

    free, ring = stretched(f, length, -1)
    y = np.arange(_FINER * sites) * ring / (_FINER * sites)
    waves, numbers = np.fft.rfft(values := free(y), axis=0), 2 * np.pi * np.fft.rfftfreq(len(y), y[1])
    # Either map is a uniform stretch and a ripple of zero mean, so they undo each other. At fixed y, the rods
    # that pass move x back by their lengths.
    drift, snapshots = rod * step * (values @ v).mean(), []
    for time in t:
        moved = np.fft.irfft(waves * np.exp(-1j * time * np.outer(numbers, v)), len(y), axis=0)
        snapshots.append(stretched(moved, ring, 1)[0](x + drift * time))
    return _dataset(np.array(snapshots), t, x, v, model="hard_rods", rod=rod)


def _on_grid(
    times: ArrayLike, sites: int, length: float, velocities: int, fastest: float, start: Start, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    check_whole("sites", sites, 8, 4096)
    check_whole("velocities", velocities, 8, 512)
    check_whole("seed", seed, 0)
    check_positive(length=length, fastest=fastest)
    t, x, v = read_times(times), np.arange(sites) * length / sites, np.linspace(-fastest, fastest, velocities)
    if t[0] < 0:
        raise InputError(f"the times start at {t[0]:g}. The run starts at 0, so give none before that.")
    f = np.asarray((start or _random_start(length, seed))(x[:, None], v)) + np.zeros((sites, velocities))
    waves = np.abs(np.fft.rfft(f.real, axis=0))
    if np.iscomplexobj(f) or not waves[sites // 3 :].max() <= _UNRESOLVED * waves.max():
        raise InputError(
            "the start must be real, finite, and smooth around the ring. Smooth it, or add sites."
        )
    return t, x, v, f


def _random_start(length: float, seed: int) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    random, numbers = np.random.default_rng(seed), np.arange(1, 4)
    sizes, phases = random.uniform(0.5, 1, (3, 3)), random.uniform(0, 2 * np.pi, (3, 3))

    def start(x: np.ndarray, v: np.ndarray) -> np.ndarray:
        waves = sizes / numbers * np.cos(2 * np.pi * numbers * x[..., None, None] / length + phases) / 2
        density, drift, heat = np.moveaxis(waves.sum(axis=-1), -1, 0)
        variance = 0.8 + 0.3 * heat
        return (
            (1 + density / 2) * np.exp(-((v - drift) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        )

    return start


def _dataset(f: np.ndarray, t: np.ndarray, x: np.ndarray, v: np.ndarray, **attrs: Any) -> Dataset:
    attrs = {"simulated": True, **attrs}
    return Dataset({"f": f}, t=t, x=x, momenta={"v": v}, axes="t,x,v", periodic=True, attrs=attrs)
