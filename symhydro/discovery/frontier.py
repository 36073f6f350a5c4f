"""The best equation of each size."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.error_bars import as_number, mixed
from symhydro.algebra.fields import field_names
from symhydro.algebra.products import ByTerm, Terms, in_quadrature, largest, summed
from symhydro.algebra.replacing import Replaceable, pairs_in, replaced
from symhydro.algebra.text import Measured, to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.algebra.vectors import component_equations
from symhydro.printing.formulas import Displayed, Style, system
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.selection.verdict import Verdict, verdict_on
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE
from symhydro.support.errors import InputError, listing, warn

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Displayed, Replaceable):
    """One equation of a frontier.

    Attributes:
        lhs: The left-hand side.
        coefficients: The number in front of each term. Here and in ``errors`` and ``weights``, a flux such
            as Dx(rho*v) also answers for the products rho*v_x and v*rho_x.
        residual: ‖lhs − rhs‖ / ‖lhs‖ over the rows of the regression.
        optimal: Whether it is proven that no equation of this size in the grammar fits better.
        lower_bound: A residual that no equation of this size can beat. Under plain least squares and with
            proof, it is the residual itself.
        penalty_range: The λ₀ for which it minimises ‖lhs − rhs‖ + λ₀·size, or None if there is none.
        parameters: The tuned values that stand inside its terms, by name.
        errors: The standard error of each coefficient. For a complex one it is a radius.
        parameter_errors: The standard error of each tuned value.
        correlations: Between the errors of the coefficients and then of the tuned values, as a matrix. For a
            complex coefficient, those of its larger part. Empty if they are not known.
        weights: ‖coefficient·term‖ / ‖lhs‖ of each term.
        chi2, dof: By how little the data must move, in units of its noise, to obey the equation, and the
            degrees of freedom. None if it was not judged by the likelihood.
    """

    lhs: sp.Expr
    coefficients: dict[sp.Expr, float | complex]
    residual: float
    optimal: bool
    penalty_range: tuple[float, float] | None
    lower_bound: float = 0.0
    parameters: dict[str, float] = field(default_factory=dict)
    errors: dict[sp.Expr, float] = field(default_factory=dict)
    parameter_errors: dict[str, float] = field(default_factory=dict)
    correlations: tuple[tuple[float, ...], ...] = ()
    weights: dict[sp.Expr, float] = field(default_factory=dict)
    chi2: float | None = None
    dof: int | None = None

    def __post_init__(self) -> None:
        for name, combine in (("coefficients", summed), ("errors", in_quadrature), ("weights", largest)):
            object.__setattr__(self, name, ByTerm(getattr(self, name), combine))

    @property
    def size(self) -> int:
        """The number of terms."""
        return len(self.coefficients)

    @property
    def terms(self) -> list[sp.Expr]:
        """The terms of the right-hand side, without their coefficients."""
        return Terms(self.coefficients)

    @property
    def corrections(self) -> list[sp.Expr]:
        """The terms whose weight is under 1%."""
        return [term for term, weight in self.weights.items() if weight < SMALL_SHARE]

    @cached_property
    def compact(self) -> sp.Eq:
        """The equation as it is printed, with vectors and operators such as div left whole."""
        products = (
            t if c == 1 and unknowns_in(t) else as_number(c) * t for t, c in self.coefficients.items()
        )
        return equation(self.lhs, sp.Add(*products))

    @property
    def equations(self) -> list[sp.Eq]:
        """The equations as SymPy, one for each component."""
        return component_equations(self.compact)

    @property
    def equation(self) -> sp.Eq:
        """The equation as SymPy. That of a vector raises `InputError`: use `equations`."""
        if len(equations := self.equations) > 1:
            raise InputError(f"{to_text(self.lhs)} is a vector. Use .equations for its components.")
        return equations[0]

    def subs(self, *args: object) -> "Fit":
        """Put in values for symbols, such as the parameters of the runs.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            A copy. A number goes into its term's coefficient and error, and terms that become alike merge.
        """
        return _fit_changed(self, _changes([self], [], args))

    def _latex(self, style: Style) -> str:
        return system([measured(self)], style)

    def __repr__(self) -> str:
        return f"<Fit {to_text(measured(self))}, residual {self.residual:.3g}>"


@dataclass(frozen=True, kw_only=True, repr=False)
class Frontier(Tabulated, Sequence[Fit]):
    """A sequence of `Fit`, by rising size.

    Attributes:
        lhs: The left-hand side that all the fits share.
        candidates: The terms that were searched.
        fits: The best equation found of each size.
        chosen: The one that is reported.
        noise_floor: The residual that the noise in the data would leave with the true equation.
        verdict: On the chosen equation: ``"consistent"``, ``"approximate"``, ``"ambiguous"`` or ``"none"``.
            None for a result that was saved without one.
        unexplained: The share of the left side that neither the chosen equation nor the noise accounts for.
        rivals: Other equations that fit about as well.
        forecast: The share of the field's change, beyond the noise, that the chosen equation misses when it
            is solved forward: 0 is perfect, and 1 no better than standing still. None if it was not solved.
    """

    lhs: sp.Expr
    candidates: tuple[sp.Expr, ...]
    fits: tuple[Fit, ...]
    chosen: Fit
    noise_floor: float = 0.0
    verdict: Verdict | None = None
    unexplained: float = 0.0
    rivals: tuple[Fit, ...] = ()
    forecast: float | None = None

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, index: Any) -> Any:
        return self.fits[index]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def of_size(self, size: int) -> Fit:
        """Look up an equation by its size.

        Args:
            size: The number of terms. One that the frontier lacks raises `InputError`.

        Returns:
            The best `Fit` found with that many terms.
        """
        for fit in self:
            if fit.size == size:
                return fit
        raise InputError(
            f"the frontier of {to_text(self.lhs)} has no equation of size {size}. Its sizes are "
            f"{listing(fit.size for fit in self)}.\nChoose one of them, raise max_terms, or offer more terms."
        )

    def to_frame(self) -> "pd.DataFrame":
        """Returns a table with one row for each size. The column ``equation`` holds SymPy objects."""
        import pandas as pd

        rows = []
        for fit in self:
            low, high = fit.penalty_range or (float("nan"), float("nan"))
            flags = {"optimal": fit.optimal, "lower_bound": fit.lower_bound, "chosen": fit is self.chosen}
            ranges = {"penalty_min": low, "penalty_max": high}
            rows.append(
                {"size": fit.size, "residual": fit.residual, **flags, **ranges, "equation": fit.compact}
                | {"chi2": fit.chi2, "dof": fit.dof, "errors": fit.errors}
            )
        return pd.DataFrame(rows)

    def subs(self, *args: object) -> "Frontier":
        """Put in values for symbols, such as the parameters of the runs.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            A copy, with `Fit.subs` of each fit. Residuals and the verdict remain those of the search.
        """
        return frontiers_replaced([self], args)[0]

    def _tables(self) -> list[Table]:
        judged = self.chosen.chi2 is not None
        rows: list[list[Cell]] = [
            [
                str(fit.size),
                f"{fit.residual:.2e}",
                _proof(fit),
                _chi2(fit.chi2 or 0) if judged else _range(fit),
                measured(fit),
            ]
            for fit in self
        ]
        marked = next((number for number, fit in enumerate(self) if fit is self.chosen), None)
        title = f"The best of {len(self.candidates)} candidate terms for {to_text(self.lhs)}, by size"
        title += f" (noise alone leaves {self.noise_floor:.1e}):" if self.noise_floor else ":"
        return [
            Table(
                ["size", "residual", "proven", "chi2" if judged else "wins for penalty", "equation"],
                rows,
                title,
                marked,
            )
        ]


def _proof(fit: Fit) -> str:
    return "yes" if fit.optimal else f"no, best is over {fit.lower_bound:.1e}" if fit.lower_bound else "no"


def _chi2(value: float) -> str:
    return f"{value:.1f}" if value < 1e6 else f"{value:.2e}"


def _range(fit: Fit) -> str:
    return "never" if fit.penalty_range is None else "{:.2g} to {:.2g}".format(*fit.penalty_range)


def with_terms(fit: Fit, new: Callable[[sp.Expr], sp.Expr]) -> Fit:
    def renamed(table: Mapping[sp.Expr, Any]) -> dict[sp.Expr, Any]:
        return {new(term): value for term, value in table.items()}

    return replace(
        fit, coefficients=renamed(fit.coefficients), errors=renamed(fit.errors), weights=renamed(fit.weights)
    )


def rewritten(
    frontier: Frontier, new: Callable[[Fit], Fit | None], candidates: Iterable[sp.Expr]
) -> Frontier:
    """Each fit is replaced, or else dropped. The chosen one must stay."""
    chosen = new(frontier.chosen)
    assert chosen is not None
    fits = (chosen if fit is frontier.chosen else new(fit) for fit in frontier)
    frontier = replace(frontier, candidates=tuple(candidates), fits=tuple(filter(None, fits)), chosen=chosen)
    return with_rivals(frontier, list(filter(None, map(new, frontier.rivals))))


def frontier_with_terms(frontier: Frontier, new: Callable[[sp.Expr], sp.Expr]) -> Frontier:
    return rewritten(frontier, lambda fit: with_terms(fit, new), map(new, frontier.candidates))


def with_rivals(frontier: Frontier, rivals: Sequence[Fit]) -> Frontier:
    """Some of those that it has."""
    if frontier.verdict == "ambiguous" and frontier.rivals and not rivals:
        frontier = replace(frontier, verdict=verdict_on(1, min(frontier.unexplained, POOR_FIT), False))
    return replace(frontier, rivals=tuple(rivals))


def with_fixed(fit: Fit, fixed: Mapping[sp.Expr, float]) -> Fit:
    """With further terms, whose coefficients have no error."""
    errors = {**fit.errors, **dict.fromkeys(fixed, 0.0)}
    return replace(
        fit, coefficients={**fit.coefficients, **fixed}, errors=errors, correlations=(), optimal=False
    )


def _changes(
    fits: Sequence[Fit], others: Sequence[sp.Expr], args: tuple[object, ...]
) -> dict[sp.Expr, sp.Expr]:
    """What ``subs`` makes of each term. They go in together, so that a name means the same in all."""
    pairs, tuned = pairs_in(args), {name for fit in fits for name in fit.parameters}
    for name in (old for old, _ in pairs if str(old) in tuned):
        warn(f"{name} was fitted, and keeps its value. To set it, fit again with that number in the term.")
    old = list(dict.fromkeys([*others, *(term for fit in fits for term in (fit.lhs, *fit.terms))]))
    new = replaced(sp.Tuple(*old), [own for own in pairs if str(own[0]) not in tuned]).replace(
        lambda node: isinstance(node, sp.Derivative) and not field_names(node), lambda node: node.doit()
    )
    return dict(zip(old, new, strict=True))


def frontiers_replaced(frontiers: Sequence[Frontier], args: tuple[object, ...]) -> tuple[Frontier, ...]:
    fits = [fit for own in frontiers for fit in (own.chosen, *own, *own.rivals)]
    changes = _changes(fits, [term for own in frontiers for term in own.candidates], args)

    def changed(frontier: Frontier) -> Frontier:
        def new(fit: Fit) -> Fit | None:
            kept = fit is frontier.chosen or all(_is_finite(changes[term]) for term in fit.terms)
            return _fit_changed(fit, changes) if kept else None

        parts = (_number_and_term(own, changes) for own in frontier.candidates if _is_finite(changes[own]))
        candidates = dict.fromkeys(term for number, term in parts if number)
        return replace(rewritten(frontier, new, candidates), lhs=changes[frontier.lhs])

    return tuple(map(changed, frontiers))


def _is_finite(term: sp.Expr) -> bool:
    return not term.has(sp.nan, sp.zoo, sp.oo, -sp.oo)


def _number_and_term(term: sp.Expr, changes: Mapping[sp.Expr, sp.Expr]) -> tuple[complex, sp.Expr]:
    if not _is_finite(new := changes[term]):
        raise InputError(f"with these values, {to_text(term)} is infinite or undefined. Give others.")
    if new == term:
        return 1, term
    factors = sp.Mul.make_args(new)
    numbers = [own for own in factors if own.is_number]
    return complex(sp.Mul(*numbers)), sp.Mul(*(own for own in factors if own not in numbers))


def _fit_changed(fit: Fit, changes: Mapping[sp.Expr, sp.Expr]) -> Fit:
    if all(changes[term] == term for term in fit.terms):
        return replace(fit, lhs=changes[fit.lhs])
    parts = [_number_and_term(term, changes) for term in fit.terms]
    terms = list(dict.fromkeys(term for number, term in parts if number))
    shares = [[number * (own == term) for number, own in parts] for term in terms]
    values, errors, correlations = mixed(fit, shares)
    return replace(
        fit,
        lhs=changes[fit.lhs],
        coefficients={t: v if v.imag else v.real for t, v in zip(terms, values, strict=True)},
        errors=dict(zip(terms, errors, strict=True)) if fit.errors else {},
        correlations=correlations,
        weights={term: weight for term, weight in fit.weights.items() if changes[term] == term},
    )


def fit_figures(fit: Fit) -> dict[str, Any]:
    """Its numbers and their errors, as plain data."""
    return {
        "parameters": fit.parameters,
        "parameter_errors": fit.parameter_errors,
        "correlations": list(map(list, fit.correlations)),
        "chi2": fit.chi2,
        "dof": fit.dof,
        "terms": [
            {"term": to_text(term, digits=None), "real": value.real, "imag": value.imag}
            | {"error": fit.errors.get(term), "weight": fit.weights.get(term)}
            for term, value in fit.coefficients.items()
        ],
    }


def measured(fit: Fit) -> Measured:
    """For printing with error bars."""
    errors = {abs(fit.parameters[name]): error for name, error in fit.parameter_errors.items()}
    for term, error in fit.errors.items():
        parts = [abs(part) for part in (fit.coefficients[term].real, fit.coefficients[term].imag) if part]
        # SymPy multiplies a coefficient into a sum such as u(x + 1) − 2u + u(x − 1).
        for factor in {abs(float(own.as_coeff_Mul()[0])) for own in sp.Add.make_args(term)}:
            errors |= {factor * part: factor * error / len(parts) ** 0.5 for part in parts}
    return Measured(fit.compact, errors, fit.chi2 is not None)
