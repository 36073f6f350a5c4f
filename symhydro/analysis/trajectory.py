"""Selection and fitting through the forward solver, against the observed fields alone.

It needs no derivative of the data, so a handful of noisy snapshots will do, and fields may be hidden.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import equation, infer_scope
from symhydro.algebra.fields import field_names
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_portable
from symhydro.analysis.shooting import Shooting, Trial
from symhydro.analysis.solution import Solution
from symhydro.data.dataset import Dataset, is_complex
from symhydro.data.survey import noise_level
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.vocabulary import vocabulary_of
from symhydro.grammar.rules import Grammar, Term
from symhydro.printing.latex import Notation, system_to_latex
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.search import best_subsets
from symhydro.search.choice import Noise, choose_size
from symhydro.statistics.verdict import POOR_FIT
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, SymhydroWarning, listing
from symhydro.support.versions import REPORT_FORMAT

Terms = Grammar | str | Sequence[Term]
_ADDITIONS_TRIED = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class TrajectoryFit(Tabulated):
    """Equations whose solution follows the data. Nothing here is proven.

    Attributes:
        equations: The chosen ones, one for each left-hand side.
        size: The number of their fitted terms, in all equations together.
        misfit: ‖solution − data‖ / ‖data‖, as the root mean square over observed fields and trajectories.
        frontier: The best misfit and equations found for each size.
        solutions: One for each trajectory.
    """

    equations: list[sp.Eq]
    size: int
    misfit: float
    frontier: dict[int, tuple[float, list[sp.Eq]]]
    solutions: list[Solution]

    @property
    def equation(self) -> sp.Eq:
        """The chosen equation as SymPy. A system raises `InputError`: use ``equations``."""
        if len(self.equations) > 1:
            raise InputError("this result is a system. Use .equations.")
        return self.equations[0]

    def latex(self, *, digits: int = 4, notation: Notation = "subscript") -> str:
        """Write the chosen equations as LaTeX.

        Args:
            digits: The significant digits of each decimal number.
            notation: ``"subscript"`` writes u_x, and ``"partial"`` writes ∂ₓu.

        Returns:
            The equation, or the aligned system, for math mode.
        """
        return system_to_latex(self.equations, digits=digits, notation=notation)

    def to_dict(self) -> dict[str, object]:
        """Returns the equations, the misfit and the frontier as plain data, with expressions as text."""

        def plain(equations: Iterable[sp.Eq]) -> list[dict[str, str]]:
            return [{"lhs": to_portable(e.lhs, expand=False), "rhs": to_portable(e.rhs)} for e in equations]

        frontier = [{"size": k, "misfit": m, "equations": plain(e)} for k, (m, e) in self.frontier.items()]
        return {
            "format": REPORT_FORMAT,
            "equations": plain(self.equations),
            "misfit": self.misfit,
            "frontier": frontier,
        }

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [str(k), percent(m), *equations] for k, (m, equations) in self.frontier.items()
        ]
        headers = ["size", "misfit", *["equation"] * len(self.equations)]
        return [Table(headers, rows, "Fitted through the solver:", list(self.frontier).index(self.size))]


def fit_trajectories(
    data: DataLike | Sequence[DataLike],
    terms: Terms | Mapping[Term, Terms],
    *,
    size: int | None = None,
    max_terms: int = 5,
    boundary: str = "auto",
    initial: Mapping[str, ArrayLike] | Sequence[Mapping[str, ArrayLike]] | None = None,
) -> TrajectoryFit:
    """Choose terms and coefficients so that the solution from the first snapshot follows the rest.

    Args:
        data: A `Dataset` or a file, or a list of them: trajectories that obey the same equations.
        terms: The candidates for the data's only field; or a mapping from each left-hand side to
            its candidates. What is known stands on the left: ``{"rho_t + Dx(rho*v)": ["rho^3"],
            "v_t + v*v_x": ["rho_x/rho", "v_xx"]}``. A left side with no candidates equals 0.
        size: The number of terms, in all equations together. By default it is chosen.
        max_terms: The largest size that is tried, if ``size`` is not given.
        boundary, initial: As for `solve`. A hidden field needs its start, such as ``{"v": 0}``.
            ``initial`` may be a list, with one entry for each trajectory.

    Returns:
        A `TrajectoryFit`, with the equations, their misfit and their solutions.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 1, 4)[:, None], np.arange(16) * np.pi / 8
    >>> data = sh.Dataset({"u": np.exp(-0.1 * t) * np.sin(x - t)}, t=t.ravel(), x=x, periodic=True)
    >>> sh.to_text(sh.fit_trajectories(data, ["u_x", "u_xx"]).equation, digits=2)
    'u_t = -1.0*u_x + 0.10*u_xx'
    """
    datasets = as_datasets(data)
    starts = [initial or {}] * len(datasets) if isinstance(initial, Mapping | None) else list(initial)
    if len(starts) != len(datasets):
        raise InputError(f"there are {len(datasets)} trajectories and {len(starts)} initial states.")
    check_whole("max_terms", max_terms)
    fields = datasets[0].fields
    if not isinstance(terms, Mapping):
        if len(fields) > 1:
            raise InputError(f"the data has the fields {listing(fields)}. Give the terms by left-hand side.")
        terms = {f"{fields[0]}_t": terms}
    known = vocabulary_of(datasets).scope
    scope = replace(known, fields=tuple(sorted({*fields, *known.fields, *infer_scope(list(terms)).fields})))
    offered = {as_expression(lhs, scope): _candidates(own, lhs, scope) for lhs, own in terms.items()}
    candidates = [(lhs, term) for lhs, own in offered.items() for term in own]
    if size is not None:
        check_whole("size", size)
    if not candidates or (size or 0) > len(candidates):
        raise InputError(f"there are {len(candidates)} candidate terms. Offer at least {size or 1}.")
    if not set(field_names(*offered)) & set(fields):
        raise InputError(f"no left-hand side holds an observed field ({listing(fields)}).")

    shooting = Shooting(datasets, list(offered), candidates, boundary, starts)
    best = [shooting.trial(np.zeros(len(candidates)), ())]
    while len(best) <= (size or min(max_terms, len(candidates))):
        best.append(_grown(shooting, best[-1]))
    if not best[-1].complete:
        raise InputError("no solution reaches the last snapshot. Smooth the start, or offer a viscous term.")
    if size is None:
        relative = {k: trial.misfit / best[0].misfit for k, trial in enumerate(best) if k}
        size = choose_size(relative, Noise(min(relative.values()), len(best[0].residuals)))

    _warn_of_poor_fit(best[size].misfit, datasets)

    def equations_of(trial: Trial) -> list[sp.Eq]:
        products = [(candidates[i][0], sp.Float(trial.values[i]) * candidates[i][1]) for i in trial.active]
        return [
            equation(lhs, sp.Add(*(product for own, product in products if own == lhs))) for lhs in offered
        ]

    return TrajectoryFit(
        equations=equations_of(best[size]),
        size=size,
        misfit=best[size].misfit,
        frontier={k: (trial.misfit, equations_of(trial)) for k, trial in enumerate(best)},
        solutions=shooting.solutions(best[size]),
    )


def _warn_of_poor_fit(misfit: float, datasets: Sequence[Dataset]) -> None:
    fields = [(data, name) for data in datasets for name in data]
    shares = [
        noise_level(data, name) ** 2 / (np.nanmean(np.abs(data[name]) ** 2) or 1) for data, name in fields
    ]
    if misfit**2 - np.mean(shares) > POOR_FIT**2:
        message = f"nothing follows the data well: the misfit is {percent(misfit)}. Offer other terms."
        if any(is_complex(*field) for field in fields):
            message += " Coefficients are real here, so write I into a term that needs it: I*u_xx."
        warnings.warn(message, SymhydroWarning, stacklevel=3)


def _candidates(terms: Terms, lhs: Term, scope: Scope) -> list[sp.Expr]:
    if isinstance(terms, str | Grammar):
        terms = (Grammar.load(terms) if isinstance(terms, str) else terms).terms(lhs)
    return [as_expression(term, scope) for term in terms]


def _grown(shooting: Shooting, smaller: Trial) -> Trial:
    """The best fit with one more term. The linearised problem proposes, and the solver decides."""
    size, everything = len(smaller.active) + 1, range(len(smaller.values))
    slopes = shooting.jacobian(smaller, everything)

    def promise(added: int) -> float:
        columns = slopes[:, [*smaller.active, added]]
        return best_subsets(columns, smaller.residuals, max_terms=size)[-1].residual

    additions = sorted((index for index in everything if index not in smaller.active), key=promise)
    tried = {tuple(sorted([*smaller.active, index])) for index in additions[:_ADDITIONS_TRIED]}
    best = min(
        (shooting.fitted(smaller.values, active) for active in sorted(tried)), key=lambda trial: trial.misfit
    )
    while size < len(everything):
        slopes = shooting.jacobian(best, everything)
        proposal = best_subsets(slopes, slopes @ best.values - best.residuals, max_terms=size)[-1]
        if proposal.columns in tried:
            break
        tried.add(proposal.columns)
        start = np.zeros(len(everything))
        start[list(proposal.columns)] = proposal.coefficients
        best = min(best, shooting.fitted(start, proposal.columns), key=lambda trial: trial.misfit)
    return best
