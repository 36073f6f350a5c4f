"""The collapse û(k, t) = û(k, 0)·f(k·ℓ(t)), with ℓ ∝ t^β. In linear response, any first profile has it.

That profile is linear in the model and is projected out. Three numbers remain: β = 1/z, log ℓ at the last
time, and the shape of f.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import solve
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import exprel, hyp0f1

from symhydro.data.grid import Axis
from symhydro.numerics.least_squares import squared
from symhydro.statistics.snapshots.modes import Ends, Modes
from symhydro.statistics.snapshots.readings import Readings

_MOST_MODES = 128
# Beyond open ends, the first profile keeps its end values for so many lengths of the data on each side.
_BEYOND = 1
# The first profile's modes have a prior this much wider than the data, which only keeps them finite.
_BREADTH = 10.0
_EXPONENTS = (0.1, 2.5)
# In waves a site, those that tell a drift; and the parts of a site in which it is sought.
_LONG_WAVES, _FINER = 0.15, 16
# The current through a driven end runs straight between so many times.
_DRIVE_TIMES = 5
# In shares of the time since the start, the ages at which what came in is summed. Short waves are young.
_AGES = np.append(0, np.geomspace(1e-5, 1, 40))
Extra = str | int


@dataclass(frozen=True)
class Shape:
    """f(s, p), with f(0) = 1. ``starts`` has the values of β and p from which a fit sets out."""

    name: str
    function: Callable[[np.ndarray, float], np.ndarray]
    limits: tuple[float, float]
    starts: Sequence[tuple[float, float]]


# Diffusion and its anomalous kinds: p is 2 for a Gaussian, less for Lévy flights, 4 for u_t = −u_xxxx.
STRETCHED = Shape("stretched exponential", lambda s, p: np.exp(-(s**p) / 2), (0.4, 8), [(0.6, 1.8), (0.3, 3)])
# The transform of a kernel (1 − v²)^(1/p − 3/2) with a front: cos for p = 2, J₀ for 1, a Gaussian towards 0.
FRONT = Shape(
    "Bessel function", lambda s, p: hyp0f1(1 / p, -(s**2) / (2 * p)), (0.02, 2), [(1, 1.9), (0.9, 0.7)]
)


class Spectra:
    """One run in modes. For the amplitudes a at the snapshot i, χ² = ‖values[i] − matrices[i]·a‖²."""

    def __init__(self, space: Sequence[Axis], times: np.ndarray, readings: Readings) -> None:
        self.space, self.times, self.readings = space, times, readings
        ends: list[Ends] = ["closed" if axis.period is None else "periodic" for axis in self.space]
        most = _MOST_MODES ** (1 / len(self.space))
        tops = [np.pi / axis.step * (min(len(axis), most) - 0.5) / len(axis) for axis in self.space]
        self.modes = Modes(self.space, ends, tops)
        self.on_sites = self.modes.at(readings.points)
        self.matrices = np.zeros((len(times), self.modes.count, self.modes.count))
        self.values, self.rows = np.zeros(self.matrices.shape[:2]), 0
        for index, own in enumerate(readings.reduced(self.on_sites)):
            self.matrices[index, : len(own.values)], self.values[index, : len(own.values)] = (
                own.matrix,
                own.values,
            )
            self.rows += len(own.values)
        self.projection = np.linalg.pinv(self.on_sites)
        self.prior = _BREADTH**2 * float(np.nanmean(readings.values**2))

    @property
    def may_be_open(self) -> bool:
        return len(self.space) == 1 and self.space[0].period is None

    @property
    def velocity(self) -> float:
        """In one dimension, roughly: the shifts at which the slopes of successive snapshots overlap most."""
        (axis,), values = self.space, np.nan_to_num(self.readings.values - np.nanmean(self.readings.values))
        length = len(axis) * (1 if axis.period else 2)
        waves = np.fft.rfft(values if axis.period else np.diff(values, axis=1), length)
        waves = waves * np.exp(-((np.fft.rfftfreq(length) / _LONG_WAVES) ** 2))
        overlaps = np.fft.irfft(waves[1:] * waves[:-1].conj(), _FINER * length)
        shifts = np.fft.fftfreq(_FINER * length, 1 / length)[overlaps.argmax(axis=1)]
        return float(np.median(shifts * axis.step / np.diff(self.times)))


class Medium:
    """A run between closed or ``open`` ends. On a ``lattice``, k gives way to 2 sin(k/2).

    It may move with a ``velocity``. The unknowns are the first profile and the strengths of any ``inflow``,
    which holds the amplitudes (snapshot, mode, source) that sources of unit strength leave.
    """

    def __init__(self, spectra: Spectra, *, open_ends: bool, lattice: bool, velocity: float = 0.0) -> None:
        self.spectra, count, axis = spectra, spectra.modes.count, spectra.space[0]
        self.open_ends, self.lattice, self.velocity = open_ends, lattice, velocity
        steps, shifts = (
            np.array([[axis.step] for axis in spectra.space]),
            velocity * spectra.times[: 1 + bool(velocity) * len(spectra.times)],
        )
        wavenumbers, self._into, self._back = spectra.modes.wavenumbers, np.eye(count), np.eye(count)
        if open_ends:
            sites, margin = (1 + 2 * _BEYOND) * len(axis), _BEYOND * len(axis)
            angles, places = np.pi * np.arange((1 + 2 * _BEYOND) * count) / sites, np.arange(sites) + 0.5
            waves, seen = np.cos(np.outer(places, angles)), np.outer(places[margin:-margin], angles)
            self._into = (waves / (waves**2).sum(axis=0)).T @ np.pad(
                spectra.on_sites, ((margin,) * 2, (0, 0)), "edge"
            )
            even, odd = (spectra.projection @ part(seen) for part in (np.cos, np.sin))
            turns, wavenumbers = (shifts[:, None] * angles / axis.step)[:, None], angles / steps
            self._back = even * np.cos(turns) + odd * np.sin(turns)
        elif velocity:
            self._back = np.array(
                [spectra.projection @ spectra.modes.at([spectra.readings.points[0] - s]) for s in shifts]
            )
        self.moduli = np.linalg.norm(
            2 * np.sin(wavenumbers * steps / 2) / steps if lattice else wavenumbers, axis=0
        )
        self._readings = spectra.matrices @ self._back
        self._grams = self._readings.swapaxes(1, 2) @ self._readings
        self._pulls = np.einsum("tim,ti->tm", self._readings, spectra.values)

    def moving(self, velocity: float) -> "Medium":
        return Medium(self.spectra, open_ends=self.open_ends, lattice=self.lattice, velocity=velocity)

    def unknowns(self, factors: np.ndarray, inflow: np.ndarray | None = None) -> np.ndarray:
        """The likeliest, if each mode of the medium is scaled by ``factors`` (snapshot, mode)."""
        normal = self._into.T @ np.einsum("tm,tmn,tn->mn", factors, self._grams, factors) @ self._into
        pull = self._into.T @ (factors * self._pulls).sum(axis=0)
        if inflow is not None:
            seen = self._grams @ inflow
            mixed = self._into.T @ np.einsum("tm,tms->ms", factors, seen)
            normal = np.block([[normal, mixed], [mixed.T, np.einsum("tmr,tms->rs", inflow, seen)]])
            pull = np.append(pull, np.einsum("tms,tm->s", inflow, self._pulls))
        scale = np.sqrt(np.diag(normal) + 1 / self.spectra.prior)
        normal = (normal + np.eye(len(normal)) / self.spectra.prior) / scale / scale[:, None]
        return (
            solve(normal + 1e-13 * np.eye(len(normal)), pull / scale, assume_a="pos", check_finite=False)
            / scale
        )

    def state(
        self, unknowns: np.ndarray, factors: np.ndarray, inflow: np.ndarray | None = None
    ) -> np.ndarray:
        """The amplitudes of the medium's modes."""
        first, strengths = np.split(unknowns, [self.spectra.modes.count])
        return factors * (self._into @ first) + (0 if inflow is None else inflow @ strengths)

    def on_sites(self, states: np.ndarray) -> np.ndarray:
        return (self._back @ states[..., None])[..., 0] @ self.spectra.on_sites.T

    def rest(self, states: np.ndarray, snapshots: int | slice = slice(None)) -> np.ndarray:
        """Whitened."""
        return self.spectra.values[snapshots] - (self._readings[snapshots] @ states[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class Collapse:
    """``point`` is β, log ℓ at the time ``last``, the parameter of the shape, and then any ``extras``.

    Those are "loss", the exponent by which the profile has decayed by then; "mean", the share of its mean
    that is lost, which is less on a background; "bend", the change of β with log t; and the number of a run,
    for its own log ℓ beside that of the first. If the ends are ``driven``, any slow current may pass them.
    """

    media: Sequence[Medium]
    shape: Shape
    last: float
    point: np.ndarray
    jacobian: np.ndarray | None = None
    extras: Sequence[Extra] = ()
    driven: bool = False

    def extra(self, name: Extra) -> float:
        return float(self.point[3 + self.extras.index(name)]) if name in self.extras else 0.0

    def with_extras(self, names: Sequence[Extra]) -> "Collapse":
        return replace(
            self, point=np.pad(self.point, (0, len(names))), extras=[*self.extras, *names]
        ).fitted()

    def own_scale(self, medium: Medium) -> float:
        return float(np.exp(self.extra(self.media.index(medium))))

    def length(self, times: np.ndarray, medium: Medium) -> np.ndarray:
        exponent = self.point[0] + self.extra("bend") / 2 * np.log(np.where(times > 0, times / self.last, 1))
        return np.exp(self.point[1]) * self.own_scale(medium) * (times / self.last) ** exponent

    def left(self, times: np.ndarray, moduli: np.ndarray) -> np.ndarray:
        """The share that is not lost, by time and mode."""
        loss, share = self.extra("loss"), times / self.last
        course = share * exprel(-loss * share) / exprel(-loss)  # (1 − exp(−loss·share)) / (1 − exp(−loss))
        return 1 - np.multiply.outer(course, np.where(moduli == 0, self.extra("mean"), -np.expm1(-loss)))

    def f(self, scaled: np.ndarray) -> np.ndarray:
        values = np.nan_to_num(self.shape.function(scaled, self.point[2]))
        return np.where(np.abs(values) > 1e-30, values, 0)  # Products of less would be denormal, and slow.

    def factors(self, medium: Medium) -> np.ndarray:
        times = medium.spectra.times
        return self.f(np.outer(self.length(times, medium), medium.moduli)) * self.left(times, medium.moduli)

    def inflow(self, medium: Medium) -> np.ndarray | None:
        """What comes in spreads as a first profile would, by its own age."""
        if not self.driven:
            return None
        times, axis = medium.spectra.times, medium.spectra.space[0]
        ages, weights = (
            np.outer(times, (_AGES[1:] + _AGES[:-1]) / 2),
            np.outer(times / self.last, np.diff(_AGES)),
        )
        knots = np.arange(count := min(_DRIVE_TIMES, len(times) // 2 + 1))
        hats = np.maximum(1 - np.abs((times[:, None] - ages)[..., None] / self.last * (count - 1) - knots), 0)
        spread = self.f(self.length(ages, medium)[:, None] * medium.moduli[:, None]) @ (
            weights[..., None] * hats
        )
        walls = medium.spectra.modes.at([axis.points[[0, -1]] + axis.step * np.array([-0.5, 0.5])])
        return np.concatenate([spread * wall[:, None] for wall in walls], axis=2)

    def fitted_states(self, medium: Medium) -> tuple[np.ndarray, np.ndarray]:
        """And the unknowns behind them."""
        motion = self.factors(medium), self.inflow(medium)
        return medium.state(unknowns := medium.unknowns(*motion), *motion), unknowns

    def on_sites(self, medium: Medium) -> np.ndarray:
        """The fitted field, by snapshot and site."""
        return medium.on_sites(self.fitted_states(medium)[0])

    @cached_property
    def rest(self) -> np.ndarray:
        return np.concatenate([_rest(medium, *self.fitted_states(medium)) for medium in self.media])

    @property
    def chi2(self) -> float:
        return float(self.rest @ self.rest)

    @property
    def exponent_variance(self) -> float:
        """Of β, for noise as it was stated. It is infinite if the data cannot fix β."""
        assert self.jacobian is not None
        if not _EXPONENTS[0] + 0.01 < self.point[0] < _EXPONENTS[1] - 0.01:
            return np.inf
        others = self.jacobian[:, 1:]
        own = self.jacobian[:, 0] - others @ np.linalg.lstsq(others, self.jacobian[:, 0], rcond=1e-9)[0]
        return 1 / max(float(own @ own), 1e-300)

    def fitted(self, exponent: float | None = None) -> "Collapse":
        """With this β, if one is given."""
        fixed = [] if exponent is None else [exponent]
        limits = [_EXPONENTS, (self.point[1] - 5, self.point[1] + 5), self.shape.limits]
        limits += [(-1, 1) if own == "bend" else (-8, 8) for own in self.extras]
        low, high = np.array(limits)[len(fixed) :].T

        def at(values: np.ndarray) -> "Collapse":
            return replace(self, point=np.array([*fixed, *values]))

        start = np.clip(self.point[len(fixed) :], low + 1e-3, high - 1e-3)
        fit = least_squares(
            lambda own: at(own).rest, start, bounds=(low, high), ftol=1e-6, xtol=1e-6, max_nfev=60
        )
        return replace(at(fit.x), jacobian=fit.jac)


def _rest(medium: Medium, states: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
    return np.append(medium.rest(states), unknowns / np.sqrt(medium.spectra.prior))


def _media(runs: Sequence[Spectra], velocity: float, *, driven: bool = False) -> list[list[Medium]]:
    """Nothing drifts between walls, and driven ends are walls with a source."""
    # On a long axis open ends are costly, and matter little unless the profile drifts.
    short = velocity or all(run.modes.count == len(run.space[0]) for run in runs)
    ends = [False, True][: 1 + bool(all(run.may_be_open for run in runs) and short and not driven)]
    return [
        [Medium(run, open_ends=open_ends, lattice=lattice, velocity=velocity) for run in runs]
        for open_ends, lattice in product(ends[-1:] if velocity else ends, (False, True))
    ]


def collapses(runs: Sequence[Spectra], *, velocity: float = 0.0, driven: bool = False) -> list[Collapse]:
    """The best with each shape, each kind of ends, and with and without a lattice. The best comes first."""
    media = _media(runs, velocity, driven=driven)
    moduli, last = np.concatenate([own.moduli for own in media[0]]), max(own.times[-1] for own in runs)
    lengths = np.log(np.geomspace(0.3 / moduli.max(), 10 / moduli[moduli > 0].min(), 36))
    found = []
    for shape in (STRETCHED, FRONT)[: 2 - driven]:
        scans = (
            [Collapse(media[0], shape, last, np.array([exponent, own, p]), driven=driven) for own in lengths]
            for exponent, p in shape.starts
        )
        best = min((min(scan, key=_chi2).fitted() for scan in scans), key=_chi2)
        found += [best, *(replace(best, media=own).fitted() for own in media[1:])]
    return sorted(found, key=_chi2)


def drifting(runs: Sequence[Spectra]) -> list[Collapse]:
    """As `collapses`, at the likeliest velocity. Empty unless a rigid profile fits better if it moves."""
    rough = float(np.mean([run.velocity for run in runs]))
    moving = _media(runs, rough)[0]
    if not chi2_at_rest(moving) < chi2_at_rest([medium.moving(0.0) for medium in moving]):
        return []
    models = collapses(runs, velocity=rough)

    def at(velocity: float, model: Collapse) -> Collapse:
        return replace(model, media=[medium.moving(velocity) for medium in model.media])

    for _ in range(2):  # The width and the velocity hardly depend on each other.
        fit = least_squares(
            lambda v, model: at(v[0], model).rest,
            [models[0].media[0].velocity],
            x_scale=abs(rough),
            args=models[:1],
            max_nfev=12,
        )
        models = sorted((at(fit.x[0], model).fitted() for model in models), key=_chi2)
    return models


def chi2_at_rest(media: Sequence[Medium], rate: float = 0.0) -> float:
    """Of a profile that keeps its shape, and decays at this rate."""
    total = 0.0
    for medium in media:
        factors = np.outer(np.exp(-rate * medium.spectra.times), np.ones(len(medium.moduli)))
        total += squared(_rest(medium, medium.state(unknowns := medium.unknowns(factors), factors), unknowns))
    return total


def chi2_of_mere_decay(collapse: Collapse) -> float:
    """At the best rate. One mode does just that, and so tells nothing of z."""
    return float(
        minimize_scalar(lambda own: chi2_at_rest(collapse.media, own / collapse.last), bounds=(-1, 30)).fun
    )


def _chi2(collapse: Collapse) -> float:
    return collapse.chi2
