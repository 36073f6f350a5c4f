"""Continuous parameters inside terms, optimised in turn with the selection."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, combinations_with_replacement

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.fields import COORDINATES, as_jet, parameters, q
from symhydro.algebra.terms import varies
from symhydro.data.dataset import Dataset
from symhydro.data.survey import Survey
from symhydro.discovery.fitting import Found, Regression, columns_of, with_covariance
from symhydro.discovery.frontier import Frontier
from symhydro.discovery.library import Library
from symhydro.discovery.requirements import check_domains
from symhydro.discovery.time_budget import Searcher
from symhydro.numerics.blocks import PERIODS
from symhydro.numerics.rows import Trajectory, reduce_rows
from symhydro.search import Subset
from symhydro.search.choice import SCHEME_FLOOR, TERM_FACTOR, Noise, choose_size
from symhydro.statistics.least_squares import covariance_of
from symhydro.statistics.verdict import ABOUT_AS_WELL, POOR_FIT
from symhydro.support.deadline import Deadline
from symhydro.support.errors import InputError
from symhydro.support.language import either, in_both

_SCAN_POINTS = 16
_ROUNDS, _NEWTON_STEPS = 3, 7
# Of a range: the step of a difference quotient.
_NUDGE = 1e-4

Position = tuple[float, ...]


@dataclass(frozen=True)
class Range:
    """Maps positions from 0 to 1 onto values, evenly in the logarithm if the range spans decades.

    ``cut`` tells why the range starts at 0, if it was meant to start lower.
    """

    low: float
    high: float
    cut: str = ""

    @property
    def _logarithmic(self) -> bool:
        return self.low > 0 and self.high / self.low >= 100

    @property
    def middle(self) -> float:
        return self.value(0.5)

    def value(self, position: float) -> float:
        if self._logarithmic:
            return float(self.low * (self.high / self.low) ** position)
        return float(self.low + (self.high - self.low) * position)

    def position(self, value: float) -> float:
        if self._logarithmic:
            return float(np.log(value / self.low) / np.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)


def range_option(name: str) -> str:
    return either(f'a Grammar that has tunable={{"{name}": [LOW, HIGH]}}', f"--tune {name}=LOW:HIGH")


def parameter_ranges(library: Library, surveys: Sequence[Survey]) -> dict[str, Range]:
    ranges, datasets = {}, [survey.data for survey in surveys]
    for name, limits in library.grammar.tunable.items():
        symbol = sp.Symbol(name)
        if any(side.has(symbol) for side in library.candidates):
            raise InputError(
                f"the tunable parameter {name} stands on a left-hand side. Keep it to the terms."
            )
        if holders := [column for column in library.columns if column.has(symbol)]:
            given = None if isinstance(limits, str) else Range(float(limits[0]), float(limits[1]))
            wanted = given or _usual_range(symbol, holders[0], surveys[0])
            ranges[name] = _regular_part(wanted, symbol, holders, library, datasets)
    return ranges


def _regular_part(
    wanted: Range, symbol: sp.Symbol, terms: Sequence[sp.Expr], library: Library, datasets: Sequence[Dataset]
) -> Range:
    """An exponent cannot be negative if its base reaches zero, as t does in t^gamma."""
    powers = {p for term in terms for p in term.atoms(sp.Pow) if p.exp == symbol and _is_local(p.base)}
    if wanted.low >= 0 or not powers:
        return wanted
    try:
        check_domains(datasets, {power.base: power for power in powers}, library.complex_fields)
    except InputError as error:
        if wanted.high <= 0:
            raise
        return Range(0.0, wanted.high, in_both(" ".join(error.wording.splitlines())))
    return wanted


def _is_local(base: sp.Expr) -> bool:
    return varies(base) and not base.has(q) and not parameters(base)


def _usual_range(symbol: sp.Symbol, term: sp.Expr, survey: Survey) -> Range:
    """An exponent runs over the powers met in physics. A scale makes its argument run from 0.1 to 20."""
    for power in term.atoms(sp.Pow):
        if power.exp.has(symbol):
            return Range(0.1, 4.0) if power.base.has(q) else Range(-2.0, 4.0)
    sizes = {COORDINATES[axis]: float(np.abs(points).max()) for axis, points in survey.data.coords.items()}
    jets = {node: jet for node in sp.preorder_traversal(term) if (jet := as_jet(node))}
    seen = {*survey.data.fields, *survey.data.inputs}
    sizes |= {node: survey[jet.field].peak for node, jet in jets.items() if jet.field in seen}
    for product in term.atoms(sp.Mul):
        for exponent in (1, -1):
            rest = (product / symbol**exponent).xreplace({key: sp.Float(size) for key, size in sizes.items()})
            if product.has(symbol) and rest.is_number and (size := abs(complex(rest))):
                low, high = sorted((limit / size) ** exponent for limit in (0.1, 20))
                return Range(low, high)
    raise InputError(f"the parameter {symbol} has no usual range. Give one with {range_option(symbol.name)}.")


@dataclass(frozen=True)
class Tuning:
    """The regression of one equation at any values of the parameters in ``ranges``."""

    library: Library
    trajectories: Sequence[Trajectory]
    template: Regression
    ranges: Mapping[str, Range]

    def at(self, values: Mapping[str, float]) -> Regression | None:
        library, template = self.library, self.template
        columns = columns_of([*template.terms, template.lhs])
        reduction = reduce_rows(self.trajectories, columns, library.complex_fields, values, PERIODS)
        if not np.isfinite(reduction.r).all():
            return None
        own = Regression.of(
            reduction, columns, template.lhs, template.terms, real=library.real_coefficients, l2=template.l2
        )
        return replace(own, parameters=values, lengths=template.lengths)


def tune(tuning: Tuning, searcher: Searcher, wanted: int | None) -> tuple[Regression, dict[int, Found]]:
    """The best equation of each size, each with its own values, and the regression of the best of them.

    A scan finds the basin. Then, size by size, the values are refined with the terms fixed, and
    the terms are selected again. Nothing here is a proof.
    """
    template, ranges = tuning.template, tuning.ranges
    plain = [index for index, term in enumerate(template.terms) if not term.has(*map(sp.Symbol, ranges))]
    best: dict[int, tuple[Position, Subset]] = {}

    @cache
    def regression_at(position: Position) -> Regression | None:
        return tuning.at(
            {name: own.value(p) for (name, own), p in zip(ranges.items(), position, strict=True)}
        )

    def select(position: Position) -> None:
        regression = regression_at(position)
        for size, subset in searcher.best(regression).items() if regression else ():
            if size not in best or subset.residual < best[size][1].residual:
                best[size] = position, replace(subset, optimal=False)

    estimated = [name in tuning.library.estimated for name in ranges]
    for position in dict.fromkeys(_scan(estimated)):
        if best and searcher.deadline.is_up():
            break
        select(position)
    for size in sorted(best):
        # A size beyond the one that would be chosen keeps the values that the smaller ones have found.
        residuals = {own: subset.residual for own, (_, subset) in best.items()}
        if (
            size > max(choose_size(residuals, Noise()) + 2, wanted or 0)
            or residuals.get(size - 1, 1) < SCHEME_FLOOR
        ):
            break
        for _ in range(_ROUNDS):
            position, subset = best[size]
            held = [any(template.terms[c].has(sp.Symbol(name)) for c in subset.columns) for name in ranges]
            if not any(held) or searcher.deadline.is_up():
                break

            def misfit(at: np.ndarray, chosen: Sequence[int] = subset.columns) -> float:
                regression = regression_at(tuple(at.tolist()))
                return regression.least_squares(chosen)[1] ** 2 if regression else 2.0

            select(_refined(misfit, np.array(position), np.flatnonzero(held), searcher.deadline))
            if best[size][1].columns == subset.columns:
                break

    if not best:
        return template, {}
    for size, subset in searcher.best(template, plain).items() if plain else ():
        if template.lengths:  # The lengths of the terms weigh a parameter against the fit.
            own = regression_at(best[size][0]) if size in best else None
            wins = own and own.cost(template.shortened(subset).columns) < own.cost(best[size][1].columns)
        else:
            # Of two poor fits, the plain one is no likelier to be the law.
            allowed = TERM_FACTOR if subset.residual < POOR_FIT else ABOUT_AS_WELL
            wins = size in best and subset.residual < allowed * best[size][1].residual
        if wins:
            best[size] = best[size][0], replace(subset, optimal=False)
    found = {size: (regression_at(position) or template, subset) for size, (position, subset) in best.items()}
    return found[max(found)][0], found


def with_parameter_errors(frontier: Frontier, found: Mapping[int, Found], tuning: Tuning) -> Frontier:
    """For the chosen equation, from how the residual curves and the coefficients move with the values."""
    fit = frontier.chosen
    if not fit.parameters:
        return frontier
    (regression, subset), names = found[fit.size], list(fit.parameters)
    columns = sorted(
        subset.columns, key=lambda c: fit.terms.index(with_values(regression.terms[c], fit.parameters))
    )
    ranges = [tuning.ranges[name] for name in names]
    places = [own.position(fit.parameters[name]) for name, own in zip(names, ranges, strict=True)]
    nudges = np.diag([own.value(p + _NUDGE) - own.value(p) for own, p in zip(ranges, places, strict=True)])

    def moved(shift: np.ndarray) -> tuple[np.ndarray, float]:
        values = {name: fit.parameters[name] + float(s) for name, s in zip(names, shift, strict=True)}
        own = tuning.at({**regression.parameters, **values})
        coefficients, residual = own.least_squares(columns) if own else (np.full(fit.size, np.nan), np.nan)
        return coefficients, residual**2

    # One-sided differences stay in the range, which may start where a term ceases to be defined.
    centre, beside = moved(0 * nudges[0]), [moved(nudge) for nudge in nudges]
    curvature = np.zeros(nudges.shape)
    for i, j in combinations_with_replacement(range(len(names)), 2):
        second = moved(nudges[i] + nudges[j])[1] - beside[i][1] - beside[j][1] + centre[1]
        curvature[i, j] = curvature[j, i] = second / (2 * nudges[i, i] * nudges[j, j])
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 0:
        return frontier
    slopes = np.array([own[0] - centre[0] for own in beside]).T / np.diag(nudges)
    slopes = np.vstack([slopes, np.eye(len(names))])
    covariance = slopes @ np.linalg.inv(curvature) @ slopes.conj().T
    covariance[: fit.size, : fit.size] += covariance_of(regression.damped(columns)[0] / regression.scale)
    noise = Noise(frontier.noise_floor, regression.independent_rows)
    chosen = with_covariance(fit, covariance * regression.variance(fit.residual, noise))
    return replace(frontier, chosen=chosen, fits=tuple(chosen if own is fit else own for own in frontier))


def _scan(estimated: Sequence[bool]) -> list[Position]:
    """Each parameter takes evenly spread values, in an order of its own. An estimate stays where it is."""
    count = _SCAN_POINTS * min(estimated.count(False), 2) or 1
    orders = [np.random.default_rng(n).permutation(count) for n in range(len(estimated))]
    return [
        tuple(
            0.5 if known else float(order[n] + 0.5) / count
            for known, order in zip(estimated, orders, strict=True)
        )
        for n in range(count)
    ]


def _refined(
    misfit: Callable[[np.ndarray], float], point: np.ndarray, free: np.ndarray, deadline: Deadline
) -> Position:
    """Newton's method on difference quotients, within a radius that shrinks with the steps."""
    radius, units, least = 1.5 / _SCAN_POINTS, np.eye(len(point))[free], misfit(point)
    for _ in range(_NEWTON_STEPS):
        nudge = radius / 8
        centre = point + (np.clip(point, nudge, 1 - nudge) - point) * units.sum(axis=0)
        middle = misfit(centre)
        above, below = (
            np.array([misfit(centre + sign * nudge * unit) for unit in units]) for sign in (1, -1)
        )
        curvature = np.diag(above - 2 * middle + below)
        for i, j in combinations(range(len(free)), 2):
            both = misfit(centre + nudge * (units[i] + units[j]))
            curvature[i, j] = curvature[j, i] = both - above[i] - above[j] + middle
        sizes, directions = np.linalg.eigh(curvature)
        slopes = directions.T @ (above - below) / 2
        step = -nudge * directions @ (slopes / np.maximum(sizes, np.abs(slopes) * nudge / radius + 1e-300))
        trials = (np.clip(centre + share * step @ units, 0, 1) for share in (1, 0.3))
        if (moved := next((own for own in trials if misfit(own) < least), None)) is None:
            break
        gain, radius = 1 - misfit(moved) / least, min(2 * np.abs(moved - point).max(), 0.25)
        point, least = moved, misfit(moved)
        if gain < 1e-3 or deadline.is_up():
            break
    return tuple(point.tolist())
