"""Selection and fitting through the forward solver, against the observed fields alone.

It needs no derivative of the data, so a handful of noisy snapshots will do, and fields may be hidden.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import infer_scope
from symhydro.algebra.fields import field_names
from symhydro.algebra.parser import as_expression
from symhydro.algebra.replacing import pairs_in, replaced
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_portable
from symhydro.analysis.solution import Solution
from symhydro.analysis.through_solver import followed
from symhydro.data.dataset import Dataset, is_complex
from symhydro.data.survey import Survey
from symhydro.discovery.diagnostics import cannot_tell
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.frontier import Frontier, fit_figures, frontiers_replaced, measured
from symhydro.discovery.library import Library, read_terms
from symhydro.discovery.ranges import parameter_ranges
from symhydro.discovery.vocabulary import Vocabulary, vocabulary_of
from symhydro.grammar.imposed import Imposed
from symhydro.grammar.rules import Grammar, Term
from symhydro.printing.formulas import Style, system
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.selection.standings import Limits
from symhydro.statistics.candidates import Candidates
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing, warn
from symhydro.support.versions import REPORT_FORMAT
from symhydro.theory.transforms.invariance import odd_fields

Terms = Grammar | str | Sequence[Term]


@dataclass(frozen=True, kw_only=True, repr=False)
class TrajectoryFit(Tabulated):
    """Equations whose solution follows the data. Nothing here is proven.

    Attributes:
        equations: The chosen ones, one for each left-hand side.
        size: The number of their fitted terms, in all equations together.
        misfit: ‖solution − data‖ / ‖data‖, as the root mean square over observed fields and trajectories.
        frontier: The best misfit and equations found for each size.
        solutions: One for each trajectory.
        frontiers: For each left-hand side, as in a `Discovery`: the verdict, the rivals, and the ``chosen``
            fit with its errors and χ².
        settings: ``method`` is ``"likelihood"`` if the first state was fitted too, and ``"least_squares"``
            if it was taken as known.
    """

    equations: list[sp.Eq]
    size: int
    misfit: float
    frontier: dict[int, tuple[float, list[sp.Eq]]]
    solutions: list[Solution]
    frontiers: tuple[Frontier, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the tunable parameters in the chosen equations."""
        return {name: value for f in self.frontiers for name, value in f.chosen.parameters.items()}

    @property
    def parameter_errors(self) -> dict[str, float]:
        """The standard errors of those values."""
        return {name: error for f in self.frontiers for name, error in f.chosen.parameter_errors.items()}

    @property
    def _measured(self) -> list[Any]:
        return [measured(frontier.chosen) for frontier in self.frontiers] or self.equations

    @property
    def equation(self) -> sp.Eq:
        """The chosen equation as SymPy. A system raises `InputError`: use ``equations``."""
        if len(self.equations) > 1:
            raise InputError("this result is a system. Use .equations.")
        return self.equations[0]

    def subs(self, *args: object) -> "TrajectoryFit":
        """Put in values for symbols, such as the parameters of the runs.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            A copy, with those values in its equations. Its misfits and solutions remain those of the fit.
        """
        pairs = pairs_in(args)
        frontiers = frontiers_replaced(self.frontiers, (pairs,))
        frontier = {k: (m, [replaced(own, pairs) for own in each]) for k, (m, each) in self.frontier.items()}
        equations = [own.chosen.compact for own in frontiers] or frontier[self.size][1]
        return replace(self, equations=equations, frontier=frontier, frontiers=frontiers)

    def _latex(self, style: Style) -> str:
        return system(self._measured, style)

    def to_dict(self) -> dict[str, object]:
        """Returns the equations, the misfit and the frontier as plain data, with expressions as text."""

        def plain(equations: Iterable[sp.Eq]) -> list[dict[str, str]]:
            return [{"lhs": to_portable(e.lhs, expand=False), "rhs": to_portable(e.rhs)} for e in equations]

        frontier = [{"size": k, "misfit": m, "equations": plain(e)} for k, (m, e) in self.frontier.items()]
        chosen: list[dict[str, Any]] = plain(self.equations)
        for entry, own in zip(chosen, self.frontiers, strict=False):
            entry |= {"verdict": own.verdict, "unexplained": own.unexplained, **fit_figures(own.chosen)}
        return {
            "format": REPORT_FORMAT,
            "equations": chosen,
            "settings": dict(self.settings),
            "misfit": self.misfit,
            "frontier": frontier,
        }

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [str(k), percent(m), *(self._measured if k == self.size else equations)]
            for k, (m, equations) in self.frontier.items()
        ]
        headers = ["size", "misfit", *["equation"] * len(self.equations)]
        verdicts = listing(dict.fromkeys(f.verdict for f in self.frontiers))
        title = f"Fitted through the solver ({verdicts}):" if self.frontiers else "Fitted through the solver:"
        return [Table(headers, rows, title, list(self.frontier).index(self.size))]


def fit_trajectories(
    data: DataLike | Sequence[DataLike],
    terms: Terms | Mapping[Term, Terms],
    *,
    size: int | None = None,
    max_terms: int = 5,
    boundary: str = "auto",
    initial: Mapping[str, ArrayLike] | Sequence[Mapping[str, ArrayLike]] | None = None,
) -> TrajectoryFit:
    """Choose terms and coefficients so that a solution follows the snapshots.

    Args:
        data: A `Dataset` or a file, or a list of them: trajectories that obey the same equations.
        terms: The candidates for the data's only field; or a mapping from each left-hand side to
            its candidates. What is known stands on the left: ``{"rho_t + Dx(rho*v)": ["rho^3"],
            "v_t + v*v_x": ["rho_x/rho", "v_xx"]}``. A left side with no candidates equals 0.
            A term may hold a tunable parameter, as ``t^gamma*u_xx`` does.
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
    names = vocabulary_of(datasets)
    known = names.scope
    scope = replace(known, fields=tuple(sorted({*fields, *known.fields, *infer_scope(list(terms)).fields})))
    read = {as_expression(lhs, scope): _candidates(own, lhs, scope, names) for lhs, own in terms.items()}
    offered = {lhs: own for lhs, (own, _) in read.items()}
    candidates = [(side, term) for side, own in enumerate(offered.values()) for term in own]
    if size is not None:
        check_whole("size", size)
    if not candidates or (size or 0) > len(candidates):
        raise InputError(f"there are {len(candidates)} candidate terms. Offer at least {size or 1}.")
    if not set(field_names(*offered)) & set(fields):
        raise InputError(f"no left-hand side holds an observed field ({listing(fields)}).")

    tunable = {name: limits for _, own in read.values() for name, limits in own.items()}
    grammar = Grammar(fields=scope.fields, extra=["1"], tunable=tunable, dimensions=scope.dimensions)
    has_i = any(expr.has(sp.I) for lhs, own in offered.items() for expr in (lhs, *own))
    complex_fields = frozenset(field_names(*offered)) if has_i or names.complex_fields else frozenset()
    ranges = parameter_ranges(
        Library(grammar, offered, names.complex_fields, Imposed(grammar), names), list(map(Survey, datasets))
    )
    equations = Candidates(
        list(offered),
        candidates,
        complex_fields,
        scope.dimensions + 1,
        ranges=ranges,
        odd=odd_fields(None, scope.fields)["P"],
    )
    most = size or min(max_terms, len(candidates))
    found = followed(equations, datasets, boundary, starts, Limits([range(len(candidates))], most, size))
    misfits = {
        k: float(
            np.sqrt(np.mean([error**2 for solution in own for error in solution.errors.values()] or [1]))
        )
        for k, own in found.solutions.items()
    }
    size, frontiers = sum(frontier.chosen.size for frontier in found.frontiers), found.frontiers
    for note in dict.fromkeys(_doubts(frontiers, misfits[size], datasets)):
        warn(note)
    return TrajectoryFit(
        equations=[frontier.chosen.compact for frontier in frontiers],
        size=size,
        misfit=misfits[size],
        frontier={k: (misfits[k], each) for k, each in found.equations.items()},
        solutions=found.solutions[size],
        frontiers=frontiers,
        settings={"method": found.method},
    )


def _doubts(frontiers: Sequence[Frontier], misfit: float, datasets: Sequence[Dataset]) -> Iterator[str]:
    for frontier in frontiers:
        if frontier.verdict == "none" and (frontier.unexplained > POOR_FIT or frontier.candidates):
            message = f"nothing follows the data well: the misfit is {percent(misfit)}. Offer other terms."
            if any(is_complex(data, name) for data in datasets for name in data):
                message += " Coefficients are real here, so write I into a term that needs it: I*u_xx."
            yield message
        elif frontier.verdict == "ambiguous":
            yield cannot_tell(frontier.chosen, frontier.rivals[0])
        elif frontier.unexplained > SMALL_SHARE:
            share = percent(frontier.unexplained)
            yield f"the fit is approximate: {share} of the motion is left that noise does not explain."


def _candidates(
    terms: Terms, lhs: Term, scope: Scope, names: Vocabulary
) -> tuple[list[sp.Expr], Mapping[str, Any]]:
    """And the ranges of the tunable parameters in them."""
    if not isinstance(terms, str | Grammar):
        return read_terms(terms, scope, names)
    grammar = Grammar.load(terms) if isinstance(terms, str) else terms
    scope = replace(scope, constants={**scope.constants, **{n: sp.Symbol(n) for n in grammar.tunable}})
    return [as_expression(term, scope) for term in grammar.terms(lhs)], grammar.tunable
