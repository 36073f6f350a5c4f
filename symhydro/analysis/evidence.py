"""How far a result can be trusted: error bars, stability of the selection, rivals, and other schemes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import as_number, with_values
from symhydro.algebra.length import description_length
from symhydro.algebra.products import ByTerm, largest
from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.text import to_text
from symhydro.analysis.on_data import trajectories_of
from symhydro.discovery.finding import findings_of
from symhydro.discovery.frontier import Fit, Frontier, measured, with_terms
from symhydro.discovery.requirements import check_factor, first_not_finite
from symhydro.discovery.result import Discovery, basis_of, unfolded_result
from symhydro.discovery.selector import GROWN_SIZE
from symhydro.grammar.rules import has_real_coefficients
from symhydro.numerics.blocks import Grouping
from symhydro.numerics.qr import merged
from symhydro.numerics.rows import Reduction, Trajectory, reduce_rows
from symhydro.numerics.scales import WeakPlan
from symhydro.numerics.schemes import FiniteDifference, SavitzkyGolay
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.selection.prior import Prior
from symhydro.selection.search import Search
from symhydro.selection.standings import Limits
from symhydro.selection.verdict import RIVAL_MARGIN
from symhydro.statistics.candidates import Candidates
from symhydro.statistics.least_squares import LeastSquares
from symhydro.statistics.misfit import chance_gain
from symhydro.statistics.regression import Regression, columns_of
from symhydro.support.arguments import check_whole
from symhydro.support.work import Work

if TYPE_CHECKING:
    import pandas as pd

# In standard errors. These are of first order in the noise, and the true scatter is up to a tenth wider.
_MARGIN = 2.1
_BATCHES = 10
_MOST_BLOCKS = 64
# Weak rows are a quarter of a half-width apart, and their noise correlates over about this many.
_LEAST_BLOCK_ROWS = 4
# A sample is split into so many parts, each of which is held out in turn.
_FOLDS = 4


@dataclass(frozen=True, kw_only=True)
class TermEvidence(Replaceable):
    """For a complex coefficient, the errors are radii.

    Attributes:
        margin: Half the width of the 95% interval: from the likelihood where that judged the equation,
            and otherwise from the block bootstrap.
        batch_error: The standard deviation over ten random batches of rows, as in the paper.
        scheme_error: The largest change under other derivative schemes.
        selected: The share of repeated measurements whose chosen equation would hold the term.
    """

    lhs: sp.Expr
    term: sp.Expr
    coefficient: float | complex
    margin: float
    batch_error: float
    scheme_error: float
    selected: float

    @property
    def interval(self) -> tuple[float | complex, float | complex]:
        return self.coefficient - self.margin, self.coefficient + self.margin


@dataclass(frozen=True, kw_only=True, repr=False)
class Evidence(Tabulated, Replaceable):
    """How far the coefficients and the terms of a result can be trusted.

    Attributes:
        terms: One entry for each term of the chosen equations. It has the ``lhs``, ``term`` and
            ``coefficient``; the 95% ``margin`` and ``interval``; the ``batch_error`` over ten batches of
            rows; the ``scheme_error`` under other schemes; and how often the term was ``selected``.
        selected: For each left-hand side, how often each candidate was chosen, if ever.
        rivals: Other equations that fit about as well.
    """

    terms: tuple[TermEvidence, ...]
    selected: Mapping[sp.Expr, Mapping[sp.Expr, float]]
    rivals: tuple[Fit, ...]

    def to_frame(self) -> "pd.DataFrame":
        """Returns a table with one row for each term of the chosen equations."""
        import pandas as pd

        return pd.DataFrame(map(vars, self.terms))

    def to_dict(self) -> dict[str, Any]:
        """Returns ``terms``, ``selected`` and ``rivals`` as plain data, with expressions as text."""
        text = partial(to_text, digits=None)
        terms = [
            {key: value for key, value in vars(row).items() if key != "coefficient"}
            | {
                "lhs": text(row.lhs),
                "term": text(row.term),
                "real": row.coefficient.real,
                "imag": row.coefficient.imag,
            }
            for row in self.terms
        ]
        return {
            "terms": terms,
            "selected": {
                text(lhs): {text(t): n for t, n in shares.items()} for lhs, shares in self.selected.items()
            },
            "rivals": [{"equation": text(fit.compact), "residual": fit.residual} for fit in self.rivals],
        }

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [row.lhs, row.term, as_number(row.coefficient)]
            + [f"{error:.2g}" for error in (row.margin, row.batch_error, row.scheme_error)]
            + [percent(row.selected)]
            for row in self.terms
        ]
        chosen = {(row.lhs, row.term) for row in self.terms}
        for lhs, shares in self.selected.items():
            rows += [
                [lhs, t, "", "", "", "", percent(n)]
                for t, n in shares.items()
                if n >= 0.1 and (lhs, t) not in chosen
            ]
        headers = [
            "equation",
            "term",
            "coefficient",
            "95% margin",
            "ten batches",
            "other schemes",
            "selected",
        ]
        others: list[list[Cell]] = [[f"{fit.residual:.2e}", measured(fit)] for fit in self.rivals]
        title = "Rivals that fit about as well:" if others else "No rival fits about as well."
        return [Table(headers, rows, "Evidence:"), Table(["residual", "equation"], others, title)]


def evidence(found: Discovery, data: object = None, *, samples: int = 200, seed: int = 0) -> Evidence:
    """Error bars for a result's coefficients, and how firmly the data picks its terms.

    Args:
        found: A result of `discover`.
        data: Needed only for a result that was loaded from a file, or that came from `sweep`.
        samples: The number of bootstrap samples. A quarter of them also repeat the search.
        seed: For the random draws.

    Returns:
        An `Evidence`, which prints as a table.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 2, 41)[:, None], np.arange(32) * np.pi / 16
    >>> data = sh.Dataset({"u": np.exp(-0.1 * t) * np.sin(x - t)}, t=t.ravel(), x=x, periodic=True)
    >>> found = sh.discover(data, ["u_x", "u_xx", "u*u_x"])
    >>> for row in sh.evidence(found, samples=20).terms:
    ...     print(sh.to_text(row.term), f"{row.coefficient:.2f} ± {row.margin:.2f}", row.selected)
    u_x -1.00 ± 0.00 1.0
    u_xx 0.10 ± 0.00 1.0
    """
    check_whole("samples", samples)
    trajectories, given, found = trajectories_of(found, data), found, unfolded_result(found.explicit)
    # A series is fitted as it is written out, and shown under the name of its function.
    names = {
        series: term
        for short, long in zip(given.frontiers, found.frontiers, strict=True)
        for term, series in zip(short.candidates, long.candidates, strict=True)
    }

    def named(term: sp.Expr) -> sp.Expr:
        return names.get(term) or basis_of(found).phase.folded(term)

    terms, selected = [], {}
    others: list[Fit] = []
    for frontier in found.frontiers:
        study = _Study(found, frontier, trajectories, np.random.default_rng(seed))
        judged = frontier.chosen.chi2 is not None
        selected[frontier.lhs] = _chances(frontier) if judged else study.selection(max(1, samples // 4))
        if frontier.chosen.size:
            terms += study.terms(max(samples, 2), selected[frontier.lhs])
            others += frontier.rivals if frontier.verdict else study.rivals()
    return Evidence(
        terms=tuple(replace(row, lhs=named(row.lhs), term=named(row.term)) for row in terms),
        selected={
            named(lhs): ByTerm({named(term): share for term, share in shares.items()}, largest)
            for lhs, shares in selected.items()
        },
        rivals=tuple(replace(with_terms(fit, named), lhs=named(fit.lhs)) for fit in others),
    )


def _chances(frontier: Frontier) -> dict[sp.Expr, float]:
    """That a repeated measurement would select each term: its equation wins, and it earns its price."""
    chosen, price = frontier.chosen, chance_gain(len(frontier.candidates))
    odds = [
        np.exp(
            -np.clip((fit.chi2 or 0) - (chosen.chi2 or 0) + price * (fit.size - chosen.size), 0, RIVAL_MARGIN)
            / 2
        )
        for fit in (chosen, *frontier.rivals)
    ]
    chances: dict[sp.Expr, float] = defaultdict(float)
    for fit, own in zip((chosen, *frontier.rivals), odds, strict=True):
        for term, value in fit.coefficients.items():
            ahead = abs(value) / (fit.errors[term] or 1e-300) - np.sqrt(price)
            chances[term] += float(own / sum(odds)) * NormalDist().cdf(ahead)
    return dict(sorted(chances.items(), key=lambda pair: -pair[1]))


class _Study:
    def __init__(
        self,
        found: Discovery,
        frontier: Frontier,
        trajectories: Sequence[Trajectory],
        random: np.random.Generator,
    ) -> None:
        self.found, self.fit, self.trajectories, self.random = found, frontier.chosen, trajectories, random
        tuned = (with_values(term, self.fit.parameters) for term in frontier.candidates)
        untuned = set(found.grammar.tunable) - set(self.fit.parameters)
        usable = [term for term in tuned if not untuned & {s.name for s in term.free_symbols}]
        # The chosen terms come first.
        self._take(list(dict.fromkeys([*self.fit.terms, *usable])))
        self.chosen = list(range(self.fit.size))
        self.parts = [part for part in self.blocks.groups if part.row_count]
        self.whole = self._regression(replace(self.blocks, groups=[merged(self.parts)]))

    def _take(self, candidates: list[sp.Expr]) -> None:
        """One that was not chosen may be singular on this data, as a division by t is at its origin."""
        self.candidates, self.columns = candidates, columns_of([*candidates, self.fit.lhs])
        self.blocks = self._reduced(self.trajectories, Grouping(_MOST_BLOCKS, _block_of))
        if (broken := first_not_finite(self.blocks.r, self.columns)) in candidates[self.fit.size :]:
            self._take([own for own in candidates if own != broken])
        check_factor(self.blocks.r, self.columns)

    def _searched(self, regression: Regression) -> Search:
        """As `discover` does by least squares."""
        settings, basis, grew = self.found.settings, basis_of(self.found), bool(self.found.steps)
        terms = [(0, term) for term in self.candidates]
        candidates = Candidates([self.fit.lhs], terms, basis.complex_fields, len(basis.axes))
        most, automatic = (
            min(self.fit.size + 2, settings["max_terms"]),
            settings["size"] is settings["penalty"],
        )
        lengths = list(map(description_length, self.candidates)) * grew
        search = Search(
            LeastSquares(candidates, lambda _: regression, Work(), most, grew=grew),
            Prior(candidates, GROWN_SIZE if grew else len(terms), lengths),
            Limits(candidates.groups, most, None if automatic else self.fit.size),
        )
        search.screen()
        search.run()
        return search

    def _reduced(self, trajectories: Sequence[Trajectory], grouping: Grouping | None = None) -> Reduction:
        return reduce_rows(trajectories, self.columns, basis_of(self.found).complex_fields, None, grouping)

    def _regression(self, reduction: Reduction) -> Regression:
        real, l2 = has_real_coefficients(self.found.grammar), self.found.settings["l2"]
        return Regression.of(reduction, self.columns, self.fit.lhs, self.candidates, real=real, l2=l2)

    def _resampled(self) -> Regression:
        draws = np.sort(self.random.integers(len(self.parts), size=len(self.parts)))
        folds = [draws[draws * _FOLDS // len(self.parts) == fold] for fold in range(_FOLDS)]
        groups = [merged(self.parts[draw] for draw in fold) for fold in folds if len(fold)]
        return self._regression(replace(self.blocks, groups=groups))

    def _coefficients(self, regression: Regression) -> np.ndarray:
        return regression.least_squares(self.chosen)[0]

    def selection(self, samples: int) -> dict[sp.Expr, float]:
        counts = np.zeros(len(self.candidates))
        for _ in range(samples if self.fit.size or self.found.settings["penalty"] is None else 0):
            counts[list(self._searched(self._resampled()).best.terms)] += 1
        return {
            self.candidates[i]: float(counts[i] / samples)
            for i in np.argsort(-counts, kind="stable")
            if counts[i]
        }

    def _margins(self, samples: int) -> np.ndarray:
        from scipy.special import stdtrit

        if self.fit.chi2 is not None:
            return _MARGIN * np.array([self.fit.errors[term] for term in self.fit.terms])
        spread = np.std([self._coefficients(self._resampled()) for _ in range(samples)], axis=0, ddof=1)
        # A localised signal rests on few blocks, and their spread is then itself uncertain.
        weights = np.array([np.linalg.norm(part.r[:, -1]) ** 2 for part in self.parts])
        effective = max(weights.sum() ** 2 / (weights**2).sum(), 2)
        return stdtrit(effective - 1, 0.975) * spread * np.sqrt(effective / (effective - 1))

    def terms(self, samples: int, selected: Mapping[sp.Expr, float]) -> list[TermEvidence]:
        margins = self._margins(samples)
        batches = self._reduced(
            self.trajectories, Grouping(_BATCHES, partial(_batch_of, int(self.random.integers(2**32))))
        )
        by_batch = [
            self._coefficients(self._regression(replace(batches, groups=[part])))
            for part in batches.groups
            if part.row_count
        ]
        regressions = [
            self.whole,
            *(self._regression(self._reduced(other)) for other in _other_schemes(self.trajectories)),
        ]
        own, *others = (r.unbiased(self.chosen, self._coefficients(r)) for r in regressions)
        errors = zip(
            margins, np.std(by_batch, axis=0), np.abs(np.array(others) - own).max(axis=0), strict=True
        )
        return [
            TermEvidence(
                lhs=self.fit.lhs,
                term=term,
                coefficient=value,
                margin=float(margin),
                batch_error=float(batch),
                scheme_error=float(scheme),
                selected=selected.get(term, 0.0),
            )
            for (term, value), (margin, batch, scheme) in zip(
                self.fit.coefficients.items(), errors, strict=True
            )
        ]

    def rivals(self) -> list[Fit]:
        search = self._searched(self.whole)
        return list(findings_of(search, search)[0].frontier.rivals)


def _block_of(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Boxes of neighbouring rows, so that what correlates is drawn together."""
    per_axis = int(_MOST_BLOCKS ** (1 / len(shape)) + 1e-9)
    counts = [int(np.clip(length // _LEAST_BLOCK_ROWS, min(2, length), per_axis)) for length in shape]
    boxes = [
        index * count // length
        for index, count, length in zip(np.unravel_index(rows, shape), counts, shape, strict=True)
    ]
    return np.ravel_multi_index(boxes, counts)


def _batch_of(seed: int, rows: np.ndarray, _: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng([seed, *rows[:1]]).integers(_BATCHES, size=len(rows))


def _other_schemes(trajectories: Sequence[Trajectory]) -> Iterator[list[Trajectory]]:
    """Narrower and wider windows, and for clean data plain differences. Else the other point schemes."""
    plans = [t.method for t in trajectories if isinstance(t.method, WeakPlan)]
    if len(plans) == len(trajectories):
        for factor in (0.7, 1.4):
            yield [
                replace(t, method=plan.scaled(factor, t.data))
                for t, plan in zip(trajectories, plans, strict=True)
            ]
        if not any(plan.noisy for plan in plans):
            yield [replace(t, method=FiniteDifference()) for t in trajectories]
    else:
        for method in (FiniteDifference(accuracy=4), FiniteDifference(accuracy=8), SavitzkyGolay(degree=8)):
            yield [replace(t, method=method) for t in trajectories]
