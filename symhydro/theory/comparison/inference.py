"""The free symbols of a law, solved from an equation with numbers."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isclose
from typing import Any, get_args

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.error_bars import moved_systems
from symhydro.algebra.fields import Jet, jet_expression, parameters
from symhydro.algebra.momenta import PhaseSpace
from symhydro.algebra.text import Measured
from symhydro.algebra.unknowns import ARGUMENT, with_functions
from symhydro.printing.tables import Cell, Table, Tabulated, tables_of
from symhydro.support.errors import InputError, listing
from symhydro.theory.comparison.alignment import Aligned, align, compare_aligned, folded
from symhydro.theory.comparison.conditions import Run, conditions_of, in_like_terms, in_run, runs_of
from symhydro.theory.comparison.functions import functions_of
from symhydro.theory.comparison.term_table import Comparison, Verdict

_STARTS = (1.37, 2.71, 0.43, 11.3, 0.021, -1.37)
_MAX_STARTS = 60
# The search for roots ends after so many, unless the other terms are this far off under all of them.
_ENOUGH_ROOTS, _ROUGH_MATCH = 4, 0.5


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Inference(Tabulated, Mapping[str, float]):
    """The value of each symbol, by name.

    Attributes:
        equations: The law with those values.
        comparison: The equation beside that law. Terms that were not needed to solve it are a check.
        errors: The standard error of each value, by name. Empty unless a result was given.
        functions: Each unknown function of the law, by name, as a ``sympy.Lambda``. Indexing finds them too.
    """

    equations: list[sp.Eq]
    comparison: Comparison
    errors: dict[str, float]
    functions: dict[str, sp.Lambda] = field(default_factory=dict)
    _values: dict[str, float]

    def __getitem__(self, name: object) -> Any:
        return {**self.functions, **self._values}[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [sp.Symbol(name), Measured(sp.Float(value), {abs(value): self.errors.get(name, 0.0)})]
            for name, value in self.items()
        ]
        rows += [[sp.Function(name)(ARGUMENT), own.expr] for name, own in self.functions.items()]
        return [Table(["parameter", "value"], rows), *tables_of(self.comparison)]


def infer(
    found: object, law: object, *, derived: Mapping[str, sp.Expr] | None = None, tolerance: float = 0.05
) -> Inference:
    """Solve for the symbols of ``law`` so that it matches ``found``.

    The best-determined numbers are used first: those inside terms, such as exponents, and then the
    coefficients from the lowest order up. Where a sign is free, it is taken positive.

    Args:
        found: A result, an equation or a system, with numbers. In a fit over several runs, their
            parameters stand in it too. The law must then hold those, and is matched in each run.
        law: An equation or a system with symbols, or with unknown functions such as ``F(u)``.
        derived: Further quantities to report, as expressions in the law's symbols.
        tolerance: The relative deviation allowed in each coefficient when the solved law is checked.

    Returns:
        An `Inference`: the value of each symbol by name, and that check as ``.comparison``.

    >>> import symhydro as sh
    >>> values = sh.theory.infer("u_t = -2.0*u_x + 0.5*u_xx", "u_t = -c*u_x + c*l*u_xx")
    >>> round(values["c"], 2), round(values["l"], 2)
    (2.0, 0.25)
    """
    import numpy as np

    sides, shapes = _aligned(found, law)
    space, shared = sides.space, [jet for jet in sides.found if jet in sides.expected]
    known, symbols = (
        parameters(*(space.lift(own[jet]) for jet in shared)) for own in (sides.found, sides.expected)
    )
    if stray := [symbol for symbol in known if symbol.name not in map(str, symbols)]:
        raise InputError(
            f"the equation has symbols of its own ({listing(stray)}). Give it first, and the law second. "
            "A parameter of the runs must stand in the law too, or get a value with subs."
        )
    runs = runs_of(found, [symbol.name for symbol in known])
    unknowns = [symbol for symbol in symbols if symbol.name not in runs[0]]
    functions = {name: sp.Lambda(ARGUMENT, own(ARGUMENT)) for name, own in shapes.items()}
    if not unknowns and not functions:
        raise InputError("the law has no free symbol in an equation that both share. Use compare instead.")
    if not unknowns:
        equations = _written({jet: space.lift(rhs) for jet, rhs in sides.expected.items()}, sides.phase)
        comparison = folded(_checked(sides, runs, tolerance, []), sides.phase)
        return Inference(
            equations=equations, comparison=comparison, errors={}, functions=functions, _values={}
        )
    conditions = conditions_of(sides, runs)
    evaluate = sp.lambdify(unknowns, [law / number for number, law in conditions], "mpmath", dummify=True)

    def misfit(point: Sequence[float], less: float = 1) -> np.ndarray:
        try:
            values = np.array([complex(value) - less for value in evaluate(*map(float, point))])
        except (ArithmeticError, ValueError):
            values = np.full(len(conditions), 1e6 + 0j)
        return np.nan_to_num(np.column_stack([values.real, values.imag]), nan=1e6, posinf=1e6, neginf=1e6)

    def named(point: Sequence[float]) -> dict[str, float]:
        values = {symbol.name: float(value) for symbol, value in zip(unknowns, point, strict=True)}
        for name, expr in (derived or {}).items():
            # At the edge of its range, as Δ = 0 is, a root may turn imaginary by round-off.
            values[name] = float(sp.re(expr.xreplace({s: values[s.name] for s in expr.free_symbols})))
        return values

    used = _best_determined(partial(misfit, less=0), unknowns)
    # Without its round-off, an exponent that comes out as 0 takes its factor away.
    point = [
        float(round(v)) if isclose(v, round(v), rel_tol=1e-12) else v for v in _solve(misfit, unknowns, used)
    ]
    solution = dict(zip(unknowns, map(sp.Float, point), strict=True))
    moved = [_aligned(system, law)[0] for system in moved_systems(found)]
    changes = [
        [complex(new / old) - 1 for (old, _), (new, _) in zip(conditions, own, strict=True)]
        for own in (conditions_of(system, runs) for system in moved)
        if len(own) == len(conditions)
    ]
    fitted = {
        jet: space.lift(rhs).xreplace(solution | {sp.pi: sp.pi.evalf()})
        for jet, rhs in sides.expected.items()
    }
    lowered = Aligned(sides.found, {jet: space.normal_form(rhs) for jet, rhs in fitted.items()}, space)
    return Inference(
        equations=_written(fitted, sides.phase),
        comparison=folded(_checked(lowered, runs, tolerance, moved), sides.phase),
        errors=_errors(misfit, named, point, used, changes),
        functions=functions,
        _values=named(point),
    )


def _written(rates: Mapping[Jet, sp.Expr], phase: PhaseSpace) -> list[sp.Eq]:
    return [equation(phase.folded(jet_expression(jet)), phase.folded(rhs)) for jet, rhs in rates.items()]


def _aligned(found: object, law: object) -> tuple[Aligned, dict[str, sp.Lambda]]:
    """With the law's functions put in."""
    sides = align(found, law, spare_axes=True)
    shapes = functions_of(sides)
    expected = {jet: sides.space.expand(with_functions(rhs, shapes)) for jet, rhs in sides.expected.items()}
    return in_like_terms(replace(sides, expected=expected)), shapes


def _checked(sides: Aligned, runs: Sequence[Run], tolerance: float, moved: Sequence[Aligned]) -> Comparison:
    """In the run where they agree least."""

    def disagreement(run: Run) -> tuple[int, float]:
        own = compare_aligned(in_run(sides, run), tolerance)
        return get_args(Verdict).index(own.verdict), max(
            (abs(row.deviation or 0) for row in own.terms), default=0
        )

    run = max(runs, key=disagreement) if len(runs) > 1 else runs[0]
    worst = compare_aligned(in_run(sides, run), tolerance, [in_run(own, run) for own in moved])
    place = listing(f"{name} = {value:g}" for name, value in run.items())
    return (
        replace(worst, summary=f"{worst.summary} That is at {place}, where they agree least.")
        if run
        else worst
    )


def _errors(
    misfit: Callable[[Any], Any],
    named: Callable[[Any], dict[str, float]],
    point: Sequence[float],
    used: list[int],
    changes: Sequence[Sequence[complex]],
) -> dict[str, float]:
    """``changes`` has the relative change of each found number, for each direction of error."""
    import numpy as np

    at, values = np.array(point), named(point)
    nudges = np.diag(1e-6 * np.where(at, np.abs(at), 1))
    slopes = [(misfit(at + own) - misfit(at - own))[used].ravel() / (2e-6) for own in nudges]
    squares = dict.fromkeys(values if changes else (), 0.0)
    for change in np.array(changes)[:, used] if changes else ():
        target = np.column_stack([change.real, change.imag]).ravel()
        step = np.linalg.lstsq(np.transpose(slopes), target, rcond=None)[0] * np.diag(nudges) / 1e-6
        # Both ways, as a root at the edge of its range moves only one way.
        sides = [named(at + step), named(at - step)]
        for name in squares:
            squares[name] += max((side[name] - values[name]) ** 2 for side in sides)
    return {name: square**0.5 for name, square in squares.items()}


def _best_determined(misfit: Callable[[Any], Any], unknowns: Sequence[sp.Symbol]) -> list[int]:
    """The first conditions that fix all the unknowns."""
    import numpy as np

    count = len(unknowns)
    generic = 1.37 + 0.29 * np.arange(count)
    steps = 1e-5 * np.eye(count)
    jacobian = np.stack([misfit(generic + step) - misfit(generic - step) for step in steps], axis=-1)
    jacobian /= np.maximum(np.abs(jacobian).max(axis=(1, 2), keepdims=True, initial=0), 1e-300)

    def rank(rows: list[int]) -> int:
        return int(np.linalg.matrix_rank(jacobian[rows].reshape(-1, count), 1e-6)) if rows else 0

    used: list[int] = []
    for row in range(len(jacobian)):
        used += [row] * (rank([*used, row]) > rank(used))
    if rank(used) < count:
        raise InputError(
            f"the terms that the equation shares with the law fix {rank(used)} of its {count} symbols "
            f"({listing(unknowns)}).\nGive some of them values, or take a larger equation from the frontier."
        )
    return used


def _solve(misfit: Callable[..., Any], unknowns: Sequence[sp.Symbol], used: list[int]) -> list[float]:
    """Near 1, and else near the sizes that fit the logarithms, as values in SI units need."""
    import numpy as np
    from scipy.optimize import least_squares

    def logarithms(point: np.ndarray) -> np.ndarray:
        return np.log(np.linalg.norm(misfit(np.exp(point), less=0)[used], axis=1) + 1e-300)

    if (point := _root(misfit, unknowns, used)) is None:
        sizes = np.exp(least_squares(logarithms, 0.3 + 0.1 * np.arange(len(unknowns)), bounds=(-300, 300)).x)
        point = (scaled := _root(lambda own: misfit(own * sizes), unknowns, used)) and list(scaled * sizes)
    if point is None:
        raise InputError(
            f"no real values of {listing(unknowns)} make the law match the equation.\n"
            "Compare the signs of their terms: it may be the wrong law."
        )
    return point


def _root(misfit: Callable[[Any], Any], unknowns: Sequence[sp.Symbol], used: list[int]) -> list[float] | None:
    import numpy as np
    from scipy.optimize import least_squares

    ranked, count = [], len(unknowns)
    for start in itertools.islice(
        sorted(itertools.product(_STARTS, repeat=min(count, 4)), key=_boldness), _MAX_STARTS
    ):
        fit = least_squares(
            lambda p: misfit(p)[used].ravel(),
            np.resize(start, count),
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
            max_nfev=50,
        )
        allowed = all(map(_has_its_sign, unknowns, fit.x))
        if allowed and np.abs(misfit(fit.x)[used, 0]).max() < 1e-3:
            ranked.append(
                (round(float(np.linalg.norm(misfit(fit.x))), 6), int((fit.x < 0).sum()), list(fit.x))
            )
        if len(ranked) >= _ENOUGH_ROOTS and min(ranked)[0] < _ROUGH_MATCH:
            break
    return min(ranked)[2] if ranked else None


def _has_its_sign(symbol: sp.Symbol, value: float) -> bool:
    return not ((symbol.is_nonpositive and value > 0) or (symbol.is_nonnegative and value < 0))


def _boldness(start: Sequence[float]) -> int:
    return sum(map(_STARTS.index, start))
