"""Well-posed laws drawn at random, with two runs each. `law(seed)` draws one.

This module uses no part of symhydro, and was written without a look at how symhydro makes its terms.
Do not adapt it to what the search finds or misses: the benchmark would then measure nothing.
"""

import math
from bisect import bisect
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import fft

TERMS = 3
POINTS = {1: 128, 2: 32}  # Along each axis, of length 2π, by the number of dimensions.
SNAPSHOTS = {1: 101, 2: 41}
# The odds of each number of fields, by dimensions and order. Larger systems take too many draws.
FIELD_ODDS = {(1, 1): {1: 55, 2: 30, 3: 15}, (1, 2): {1: 80, 2: 20}, (2, 1): {1: 70, 2: 30}, (2, 2): {1: 1}}
LEAST_WEIGHT = 0.1
LEAST_SINGULAR_VALUE = 0.15  # Of an equation's terms, each scaled to norm one.
TOLERANCE = 1e-6  # Of the time steps and of the shortest waves, as a share of a field's size.


class Rejected(Exception):
    """A draw would not make a fair test."""


class Derivative(NamedTuple):
    """A field, differentiated once along each letter of `axes`."""

    field: str
    axes: str = ""

    def __str__(self):
        return f"{self.field}_{self.axes}" if self.axes else self.field


class Wave(NamedTuple):
    """The sine or cosine of a multiple of a field, of a coordinate or of time."""

    function: str
    multiple: float
    argument: Derivative | str

    def __str__(self):
        return f"{self.function}({'' if self.multiple == 1 else f'{self.multiple:g}*'}{self.argument})"


def variable_of(factor):
    return factor.argument if isinstance(factor, Wave) else factor


def derivatives_in(factors):
    return [variable for variable in map(variable_of, factors) if isinstance(variable, Derivative)]


def value_of(factor, values):
    if isinstance(factor, Wave):
        return getattr(np, factor.function)(factor.multiple * values[factor.argument])
    return values[factor]


def slope_of(factor, values):
    """The derivative of a factor with respect to its variable."""
    if not isinstance(factor, Wave):
        return 1.0
    phase = factor.multiple * values[factor.argument]
    return factor.multiple * (np.cos(phase) if factor.function == "sin" else -np.sin(phase))


class Term(NamedTuple):
    coefficient: float
    factors: tuple

    @property
    def is_linear(self):
        """Linear, with a constant coefficient."""
        return len(self.factors) == 1 and isinstance(self.factors[0], Derivative)

    def on(self, values):
        return math.prod((value_of(factor, values) for factor in self.factors), start=self.coefficient)

    def __str__(self):
        counts = {factor: self.factors.count(factor) for factor in self.factors}
        powers = [str(factor) + (f"**{count}" if count > 1 else "") for factor, count in counts.items()]
        return "*".join([f"{self.coefficient:g}", *powers])


class Grid:
    """A periodic box. Its axes are the last ones of an array."""

    def __init__(self, dimensions, points):
        self.names, self.shape = "xy"[:dimensions], (points,) * dimensions
        self.axes = tuple(range(-dimensions, 0))
        self.line = np.arange(points) * 2 * np.pi / points
        self.coordinates = self.meshed([self.line] * dimensions)
        full, half = fft.fftfreq(points, 1 / points), fft.rfftfreq(points, 1 / points)
        self.wavenumbers = self.meshed([full] * (dimensions - 1) + [half])
        self.shortest = np.max(np.abs(list(self.wavenumbers.values())), axis=0) >= 0.45 * points

    def meshed(self, lines):
        return dict(zip(self.names, np.meshgrid(*lines, indexing="ij"), strict=True))

    def spectrum(self, values):
        return (np.fft.rfft if len(self.shape) == 1 else fft.rfft2)(values, norm="forward")

    def values(self, spectrum):
        return (np.fft.irfft if len(self.shape) == 1 else fft.irfft2)(spectrum, norm="forward")


def multiplier(axes, wavenumbers):
    """What the space derivatives among `axes` do to a Fourier mode."""
    return math.prod((1j * k) ** axes.count(name) for name, k in wavenumbers.items())


@dataclass(frozen=True)
class System:
    """Equations. Their state holds the fields and then, at second order, the fields' rates."""

    grid: Grid
    order: int
    equations: dict  # The terms of each field's right side.

    def slot(self, derivative):
        return list(self.equations).index(derivative.field) + len(self.equations) * derivative.axes.count("t")

    def left_side(self, field):
        return Derivative(field, "t" * self.order)

    def right_side(self, field):
        return " + ".join(map(str, self.equations[field])).replace("+ -", "- ")

    def __str__(self):
        return "; ".join(f"{self.left_side(field)} = {self.right_side(field)}" for field in self.equations)

    def symbol(self, wavenumbers, values=None):
        """The matrices that drive plane waves: by the linear terms, or by all terms frozen at `values`."""
        count, size = len(self.equations), len(self.equations) * self.order
        shape = np.broadcast_shapes(*map(np.shape, [*wavenumbers.values(), *(values or {}).values()]))
        matrices = np.zeros((*shape, size, size), complex) + np.eye(size, k=count)
        for field, terms in self.equations.items():
            row = self.slot(self.left_side(field)) - count
            for coefficient, factors in (term for term in terms if values or term.is_linear):
                for place, factor in enumerate(factors):
                    if isinstance(variable := variable_of(factor), Derivative):
                        rest = Term(coefficient, factors[:place] + factors[place + 1 :]).on(values)
                        effect = slope_of(factor, values) * multiplier(variable.axes, wavenumbers)
                        matrices[..., row, self.slot(variable)] += rest * effect
        return matrices


class Run(dict):
    """A solution, by its spectra with axes (slot of the state, t, x[, y]). It maps variables to values."""

    def __init__(self, system, t, spectra):
        super().__init__(system.grid.coordinates, t=t.reshape(-1, *[1] * len(system.grid.shape)))
        self.system, self.t, self.spectra = system, t, spectra
        self.shape = (len(t), *system.grid.shape)

    def __missing__(self, derivative):
        system, grid = self.system, self.system.grid
        beyond = derivative.axes.count("t") - system.order
        if beyond < 0:
            spectrum = self.spectra[system.slot(derivative)]
        else:
            spectrum = grid.spectrum(sum(self.terms(derivative.field)))
            for _ in range(beyond):
                spectrum = np.gradient(spectrum, self.t, axis=0, edge_order=2)
        self[derivative] = grid.values(spectrum * multiplier(derivative.axes, grid.wavenumbers))
        return self[derivative]

    def terms(self, field):
        return [np.broadcast_to(term.on(self), self.shape) for term in self.system.equations[field]]

    @property
    def fields(self):
        return {field: self[Derivative(field)] for field in self.system.equations}

    @property
    def axes(self):
        return {"t": self.t} | dict.fromkeys(self.system.grid.names, self.system.grid.line)


def nonlinear_rate(system):
    """The part of the state's rate that the linear terms leave out, as a function of spectra and time."""
    grid = system.grid
    rows = [[term for term in terms if not term.is_linear] for terms in system.equations.values()]
    needed = sorted({each for terms in rows for term in terms for each in derivatives_in(term.factors)})
    slots = [system.slot(each) for each in needed]
    multipliers = np.array([multiplier(each.axes, grid.wavenumbers) for each in needed])[:, None]

    def rate(state, time):
        values = grid.coordinates | {"t": time}
        if needed:
            values.update(zip(needed, grid.values(state[slots] * multipliers), strict=True))
        sums = np.zeros((*state.shape[:2], *grid.shape))
        for total, terms in zip(sums[-len(rows) :], rows, strict=True):
            for term in terms:
                total += term.on(values)
        return grid.spectrum(sums)

    return rate


def exponentials(matrices):
    """By scaling and squaring, all at once. SciPy loops over the matrices, which dominates a short solve."""
    if matrices.shape[-1] == 1:
        return np.exp(matrices)
    halvings = math.ceil(math.log2(1 + 16 * np.abs(matrices).sum(axis=-1).max()))
    small, excess = matrices / 2**halvings, np.zeros_like(matrices)
    # The excess over the identity keeps the digits of the slow modes.
    for power in range(7, 0, -1):
        excess = (small + small @ excess) / power
    for _ in range(halvings):
        excess = 2 * excess + excess @ excess
    return np.eye(matrices.shape[-1]) + excess


def solve(system, starts, t, substeps=1, watch=None):
    """A run from each start, by fourth-order Runge-Kutta with the linear terms as an integrating factor.

    `starts` holds spectra with axes (slot of the state, run, x[, y]). `watch` sees every fourth snapshot.
    """
    step, rate = (t[1] - t[0]) / substeps, nonlinear_rate(system)
    exponents = system.symbol(system.grid.wavenumbers) * step / 2
    propagator = np.moveaxis(exponentials(exponents), (-1, -2), (0, 1))[:, :, None].copy()

    def half_step(state):
        return propagator[0] * state if len(state) == 1 else (propagator * state[:, None]).sum(axis=0)

    state, states = starts, [starts]
    for snapshot, since in enumerate(t[:-1]):
        for time in since + step * np.arange(substeps):
            middle, first = half_step(state), half_step(rate(state, time))
            second = rate(middle + step / 2 * first, time + step / 2)
            third = rate(middle + step / 2 * second, time + step / 2)
            fourth = rate(half_step(middle + step * third), time + step)
            state = half_step(middle + step / 6 * (first + 2 * (second + third))) + step / 6 * fourth
        if watch and snapshot % 4 == 0:
            watch(state)
        states.append(state)
    return [Run(system, t, spectra) for spectra in np.moveaxis(np.stack(states, axis=2), 1, 0)]


@dataclass(frozen=True)
class Law:
    system: System
    fitting: Run
    judging: Run
    substeps: int

    @cached_property
    def tenfold(self):
        """The run for fitting, with ten times the snapshots."""
        t = np.linspace(0, self.fitting.t[-1], 10 * len(self.fitting.t))
        return solve(self.system, self.fitting.spectra[:, :1], t, math.ceil(self.substeps / 10))[0]

    def __str__(self):
        return str(self.system)


def pick(random, odds):
    """A key of `odds`, with a chance in proportion to its value."""
    bounds = list(accumulate(odds.values()))
    return list(odds)[bisect(bounds, random.random() * bounds[-1])]


def random_factors(random, own, fields, grid, order):
    def some_field():
        return own if random.random() < 0.4 else fields[random.integers(len(fields))]

    def derivative(orders):
        if order == 2 and random.random() < 0.2:
            return Derivative(some_field(), "t" + along(pick(random, {0: 8, 1: 1, 2: 1})))
        return Derivative(some_field(), along(pick(random, orders)))

    def along(count):
        return "".join(sorted(grid.names[random.integers(len(grid.names))] for _ in range(count)))

    def modulation():
        function, kind = pick(random, {"sin": 3, "cos": 2}), pick(random, {"u": 4, "x": 4, "wt": 2, "t": 1})
        if kind == "u":
            return Wave(function, pick(random, {1: 5, 2: 1}), Derivative(some_field()))
        if kind == "x":
            return Wave(function, pick(random, {1: 5, 2: 3, 3: 1}), along(1))
        return Wave(function, pick(random, {1: 3, 1.5: 1, 2: 3, 2.5: 1, 3: 2}), "t") if kind == "wt" else "t"

    modulated = random.random() < 0.2
    degree = pick(random, {0: 3, 1: 6, 2: 1} if modulated else {0: 1, 1: 24, 2: 17, 3: 7, 4: 1})
    # High orders stand alone: with a coefficient that varies, frozen coefficients do not settle posedness.
    orders = {0: 5, 1: 4, 2: 8, 3: 2, 4: 2} if degree == 1 and not modulated else {0: 12, 1: 6, 2: 2}
    factors = sorted(derivative(orders) for _ in range(degree))
    return (modulation(), *factors) if modulated else tuple(factors)


def random_products(random, fields, grid, order):
    """The factors of each term of each equation, such that the law is one PDE along all the axes."""
    while True:
        products = {
            own: [random_factors(random, own, fields, grid, order) for _ in range(TERMS)] for own in fields
        }
        used = {own: [each for term in products[own] for each in derivatives_in(term)] for own in fields}
        axes = {axis for own in fields for each in used[own] for axis in each.axes}
        distinct = all(len(set(terms)) == TERMS for terms in products.values())
        coupled = len(fields) == 1 or all(any(each.field != own for each in used[own]) for own in fields)
        if distinct and coupled and axes >= set(grid.names):
            return products


def random_starts(random, count, grid, order):
    """The spectra of two starts. A field swings about zero, or about a level as a density does."""
    length = np.sqrt(sum(k**2 for k in grid.wavenumbers.values()))
    highest = random.integers(3, 7) if len(grid.shape) == 1 else 2.3
    envelope = ((length > 0) & (length <= highest)) / (1 + length)
    waves = grid.values(envelope * grid.spectrum(random.normal(size=(count * order, 2, *grid.shape))))
    waves /= waves.std(axis=grid.axes, keepdims=True)
    for field in waves[:count]:
        level, spread = (
            (1, random.uniform(0.25, 0.4)) if random.random() < 0.3 else (0, random.uniform(0.5, 1))
        )
        field[:] = level + spread * field
    waves[count:] *= waves[:count].std()
    return grid.spectrum(waves)


def size(values):
    return np.sqrt(np.mean(np.square(values)))


def random_system(random, products, grid, order, starts):
    """Coefficients that give the terms like sizes at the start, and signs that make the law well posed."""
    # The two starts stand in for snapshots, at times where no factor of time vanishes.
    sample = Run(System(grid, order, products), np.array([0.4, 1.3]), starts)

    def scaled(field, factors):
        return Term(sample[Derivative(field)].std() / size(Term(1, factors).on(sample)), factors)

    def weighted(term):
        weight = 0.3 * 5 ** random.random() * (1 if order == 1 else 3) * (1 if random.random() < 0.5 else -1)
        return Term(float(f"{weight * term.coefficient:.2g}"), term.factors)

    alike = {field: [scaled(field, factors) for factors in terms] for field, terms in products.items()}
    frozen = frozen_values(alike, sample, 2)
    # Trying again keeps terms that need one sign, such as diffusion, from becoming rare.
    for _ in range(6):
        system = System(grid, order, {field: list(map(weighted, terms)) for field, terms in alike.items()})
        if is_well_posed(system, frozen):
            return system
    raise Rejected("ill posed")


def frozen_values(equations, run, samples):
    """The variables at some points of the run, and where one is extreme: there a coefficient may turn."""
    variables = {variable_of(each) for terms in equations.values() for term in terms for each in term.factors}
    everywhere = {each: np.broadcast_to(run[each], run.shape).ravel() for each in variables}
    extremes = [find(values) for values in everywhere.values() for find in (np.argmin, np.argmax)]
    points = np.union1d(extremes, np.linspace(0, math.prod(run.shape) - 1, samples).astype(int))
    return {each: values[points, None] for each, values in everywhere.items()}


def greatest_real_part(matrices):
    if matrices.shape[-1] != 2:
        return np.linalg.eigvals(matrices).real.max(axis=-1)
    # The commonest costly case is much quicker in closed form.
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return (a + d + np.sqrt((a - d) ** 2 + 4 * b * c)).real / 2


def is_well_posed(system, frozen):
    """With the coefficients frozen, very short waves must grow no faster than short ones."""
    angles = np.arange(1 if len(system.grid.shape) == 1 else 8) * np.pi / 8

    def growth(length):
        wavenumbers = dict(
            zip(system.grid.names, length * np.array([np.cos(angles), np.sin(angles)]), strict=False)
        )
        return greatest_real_part(system.symbol(wavenumbers, frozen))

    very_short = growth(2000)
    return very_short.max() < 10 and (very_short < np.maximum(growth(100), 0) + 0.2).all()


def require(condition, fault):
    if not condition:
        raise Rejected(fault)


def require_telling(run):
    """The run must change, keep some structure, and show each term apart from the others."""
    for field, values in run.fields.items():
        spread = size(values.std(axis=run.system.grid.axes))
        require(size(values.std(axis=0)) > 0.3 * values.std(), "hardly changes")
        require(spread > 0.3 * values.std() and values[-1].std() > 0.1 * spread, "becomes flat")
        terms = np.reshape(run.terms(field), (TERMS, -1))
        norms = np.linalg.norm(terms, axis=1)
        require(norms.min() >= LEAST_WEIGHT * np.linalg.norm(terms.sum(axis=0)), "a light term")
        units = terms / norms[:, None]
        require(np.linalg.eigvalsh(units @ units.T)[0] > LEAST_SINGULAR_VALUE**2, "dependent terms")


def require_resolved_in_time(run):
    """Centred differences of the snapshots must give the left side to 2%."""
    step = run.t[1] - run.t[0]
    for field, values in run.fields.items():
        differences = (
            np.gradient(values, axis=0)[1:-1] if run.system.order == 1 else np.diff(values, 2, axis=0)
        )
        exact = run[run.system.left_side(field)][1:-1]
        require(size(differences / step**run.system.order - exact) < 0.02 * size(exact), "too fast")


def solved(system, starts, duration):
    """The law with its runs, if they pass every test. The cheap tests come first."""
    grid, count = system.grid, len(system.equations)
    t = np.linspace(0, duration, SNAPSHOTS[len(grid.shape)])

    def watch(state):
        amplitudes = np.abs(state[:count])
        require(amplitudes.max() < 5, "unbounded")
        shortest = amplitudes[..., grid.shortest].max(axis=-1)
        require((shortest < TOLERANCE * amplitudes.max(axis=grid.axes)).all(), "too fine")

    # Long steps on one run expose most faults at a small part of the cost.
    require_telling(*solve(system, starts[:, :1], t[::2], watch=watch))
    rough = solve(system, starts, t, watch=watch)
    for run in rough:
        require_telling(run)
        require_resolved_in_time(run)
        require(is_well_posed(system, frozen_values(system.equations, run, 100)), "becomes ill posed")
    for substeps in (2, 4, 8):
        runs = solve(system, starts, t, substeps)
        # At fourth order, halving the step leaves an error of a fifteenth of the change.
        if all(
            size(values - before.fields[field]) / 15 < TOLERANCE * values.std()
            for run, before in zip(runs, rough, strict=True)
            for field, values in run.fields.items()
        ):
            return Law(system, *runs, substeps)
        rough = runs
    raise Rejected("too stiff")


def law(seed):
    random = np.random.default_rng(seed)
    # These are drawn once, or the rejections would leave few of the larger systems.
    dimensions, order = pick(random, {1: 85, 2: 15}), pick(random, {1: 80, 2: 20})
    count = pick(random, FIELD_ODDS[dimensions, order])
    grid = Grid(dimensions, POINTS[dimensions])
    while True:
        products = random_products(random, list("uvw"[:count]), grid, order)
        starts = random_starts(random, count, grid, order)
        duration = pick(random, {1: 1, 2: 2, 3: 1} if dimensions == 1 else {1: 2, 1.5: 1})
        try:
            with np.errstate(all="ignore"):
                return solved(random_system(random, products, grid, order, starts), starts, duration)
        except Rejected:
            continue
