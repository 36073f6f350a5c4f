"""Equations that were selected through a solver, as frontiers with their verdict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.terms import term_order
from symhydro.discovery.fitting import with_parts_covariance
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.statistics.stepwise import Stepwise
from symhydro.statistics.trial import Trial
from symhydro.statistics.verdict import allowed_chi2, verdict_on

# From a fit, the number of its side, its coefficients by candidate, and the values of the parameters.
Finish = Callable[[Fit, int, Mapping[int, complex], Mapping[str, float]], Fit]


@dataclass(frozen=True, eq=False)
class Solved:
    """``goodness`` gives χ² and the degrees of freedom of each run."""

    selection: Stepwise
    sides: Sequence[sp.Expr]
    candidates: Sequence[tuple[int, sp.Expr]]
    goodness: Sequence[tuple[float, float]]
    finish: Finish = lambda fit, *_: fit

    @property
    def failing(self) -> tuple[int, ...]:
        """The numbers of the runs, from 1, that the equations do not fit although others do."""
        failing = tuple(number for number, rest in enumerate(self._rests, start=1) if rest)
        return failing if len(failing) < len(self.goodness) else ()

    @property
    def hidden(self) -> float:
        """The share of the motion that could be unexplained, and yet pass for noise."""
        best = self.selection.best
        return min(
            1.0, float(np.sqrt(best.scale * np.sqrt(2 * len(best.residual)) / (best.signal or 1e-300)))
        )

    @property
    def unexplained(self) -> float:
        best = self.selection.best
        return min(1.0, best.misfit or float(np.sqrt(sum(self._rests) / (best.signal or 1e-300))))

    @property
    def _rests(self) -> list[float]:
        return [
            (chi2 - dof) * (chi2 > allowed_chi2(round(dof), dof, correlated=True))
            for chi2, dof in self.goodness
        ]

    def frontiers(self) -> list[Frontier]:
        best, rivals, frontiers = self.selection.best, self.selection.rivals(), []
        unexplained = self.unexplained
        for side, lhs in enumerate(self.sides):
            group = [index for index, (own, _) in enumerate(self.candidates) if own == side]
            fits = {size: self.fit(trial, side) for size, trial in self.selection.by_size(group).items()}
            chosen = fits[size := len(set(best.terms) & set(group))]
            differing = (other for other in rivals if (set(other.terms) ^ set(best.terms)) & set(group))
            others = tuple(replace(self.fit(other, side), optimal=False) for other in differing)
            frontiers.append(
                Frontier(
                    lhs=lhs,
                    candidates=tuple(self.candidates[index][1] for index in group),
                    fits=tuple(fit for size, fit in fits.items() if size),
                    chosen=chosen,
                    # A side that is whole as it stands, such as continuity, needs no term.
                    verdict=verdict_on(
                        size or (len(self.sides) > 1 and len(best.terms)), unexplained, bool(others)
                    ),
                    unexplained=unexplained,
                    rivals=others,
                )
            )
        return frontiers

    def fit(self, trial: Trial, side: int) -> Fit:
        own = {
            index: value for index, value in trial.coefficients.items() if self.candidates[index][0] == side
        }
        parts = [part for part in trial.parts if part.term in own]
        tuned = {name: trial.parameters[name] for name in self.selection.model.tunables_in(parts)}
        terms = {index: with_values(self.candidates[index][1], tuned) for index in own}
        order, best = sorted(terms, key=lambda index: term_order(terms[index])), self.selection.best
        effects = trial.design[:, : len(trial.parts)] * trial.values
        chi2, dof = np.sum(self.goodness, axis=0)
        fit = Fit(
            lhs=self.sides[side],
            coefficients={terms[i]: complex(own[i]) if own[i].imag else float(own[i].real) for i in order},
            residual=trial.misfit,
            optimal=not trial.parts or (trial.parts in self.selection.proven and not trial.parameters),
            penalty_range=None,
            parameters=tuned,
            weights={
                terms[i]: float(
                    np.linalg.norm(effects @ [p.term == i for p in trial.parts]) / np.sqrt(trial.signal or 1)
                )
                for i in order
            },
            chi2=float(chi2 + trial.exact_chi2 - best.exact_chi2),
            dof=round(dof) - trial.numbers,
        )
        if order:
            covariance = trial.covariance
            places = [len(trial.parts) + i for i, name in enumerate(trial.tuned) if name in tuned]
            places = [*range(len(trial.parts)), *(place for place in places if place < len(covariance))]
            fit = with_parts_covariance(fit, order, trial.parts, covariance[np.ix_(places, places)])
        return self.finish(fit, side, {index: own[index] for index in order}, trial.parameters)
