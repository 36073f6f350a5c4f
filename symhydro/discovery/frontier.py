"""The best equation of each size."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.error_bars import as_number
from symhydro.algebra.products import ByTerm, Terms, in_quadrature, largest, summed
from symhydro.algebra.text import Measured, to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.algebra.vectors import component_equations
from symhydro.printing.latex import Notation, system_to_latex
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.selection.verdict import Verdict, verdict_on
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE
from symhydro.support.errors import InputError, listing

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit:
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

    def latex(self, *, digits: int = 4, notation: Notation = "subscript") -> str:
        """Write the equation as LaTeX.

        Args:
            digits: The significant digits of each decimal number.
            notation: ``"subscript"`` writes u_x, and ``"partial"`` writes ∂ₓu.

        Returns:
            Text for math mode.
        """
        return system_to_latex([measured(self)], digits=digits, notation=notation)

    def __repr__(self) -> str:
        return f"<Fit {to_text(measured(self))}, residual {self.residual:.3g}>"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"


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

    def latex(self, *, digits: int = 4, notation: Notation = "subscript") -> str:
        """Write the frontier as LaTeX.

        Args:
            digits: The significant digits of each decimal number.
            notation: ``"subscript"`` writes u_x, and ``"partial"`` writes ∂ₓu.

        Returns:
            A table for the booktabs and tabularx packages.
        """
        return self._tables()[0].latex(digits=digits, notation=notation, wrap_last=True)

    def _tables(self) -> list[Table]:
        judged = self.chosen.chi2 is not None
        rows: list[list[Cell]] = [
            [
                str(fit.size),
                f"{fit.residual:.2e}",
                _proof(fit),
                f"{fit.chi2:.1f}" if judged else _range(fit),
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
    return Measured(fit.compact, errors)
