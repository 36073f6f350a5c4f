"""From data with no grammar, or a grammar with unknown functions, to equations."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, jet_expression, x
from symhydro.algebra.text import to_text
from symhydro.algebra.vectors import components
from symhydro.data.dataset import Dataset
from symhydro.data.survey import Survey
from symhydro.discovery.growth.hearing import Hearing, Verdict
from symhydro.discovery.growth.menu import Menu
from symhydro.discovery.growth.sketcher import Sketched, Sketcher
from symhydro.discovery.judgement import Finding
from symhydro.discovery.library import Library
from symhydro.discovery.searching import Search
from symhydro.statistics.verdict import POOR_FIT, SHORT, SMALL_SHARE
from symhydro.support.errors import InputError


class Growth:
    """``steps`` tells what was tried and gained. ``search_on`` gives a search of other data."""

    def __init__(
        self, search: Search, library: Library, search_on: Callable[[Sequence[Survey]], Search]
    ) -> None:
        self.search, self._library, self._search_on, self.steps = search, library, search_on, list[str]()
        self._sketcher = Sketcher(search, library, self.steps)

    def with_given_functions(self) -> Verdict:
        """The grammar is searched as it is. Only its functions take shape."""
        for side in self._library.candidates:
            if len(components(side)) > 1:
                raise InputError(f"{to_text(side)} is a vector. Fit unknown functions to one component.")
        proposals = [self._sketcher.of_given_terms(*own) for own in self._library.candidates.items()]
        return Hearing(self.search, self._library, self._sketcher.namer.ranges, by_length=False).verdict(
            proposals
        )

    def grown(self, *, any_order: bool) -> Verdict:
        """With ``any_order``, a field's equation may be of the second order in time."""
        few = self.search.has_few_snapshots and self.search.ground.observations
        verdict = self._from_a_menu(any_order) if few else self._from_sketches(any_order)
        if self._sketcher.cut_short:
            self.steps.append("The time limit ended the sketch.")
        return verdict.cut_short() if self._sketcher.cut_short else verdict

    def _from_sketches(self, any_order: bool) -> Verdict:
        orders = self._sketcher.orders(any_order=any_order)
        sketched = [own.ahead for own in orders]
        verdict, others = self._heard(sketched), list(sketched)
        for index, finding in enumerate(verdict.findings):
            if any_order and (finding.frontier.verdict == "none" or finding.frontier.chosen.size > SHORT):
                others[index] = self._sketcher.other_order(orders[index])
        if others != sketched and not self.search.searcher.remaining:
            return verdict.cut_short()
        if others != sketched:
            self.steps.append("No short equation fits, so the other order in time is judged too.")
            return min(verdict, self._heard(others), key=lambda own: sum(map(_rank, own.findings)))
        return verdict

    def _from_a_menu(self, any_order: bool) -> Verdict:
        """Unless waves outrun the snapshots, the sketch adds its best terms that have no tuned constant."""
        waves = self.search.turns_fast and _oscillates(self.search.ground.surveys[0].data)
        sides = {} if waves else self._library.candidates
        added = {side: self._sketcher.fixed_terms(side, terms) for side, terms in sides.items()}

        def usual(side: sp.Expr) -> list[sp.Expr]:
            terms = [
                *(self._library.candidates.get(side) or self._sketcher.of_second_order(side)),
                *self._viscous(side),
            ]
            return list(
                dict.fromkeys(
                    [*terms, *(t for t in added.get(side, ()) if not self._sketcher.divides_by_x(t))]
                )
            )

        menu = Menu(
            self.search,
            self._library,
            usual,
            self._search_on,
            self._sketcher.names,
            self.steps,
            self._sketcher.closed_forms,
        )
        return menu.verdict(any_order=any_order, waves=waves)

    def _viscous(self, side: sp.Expr) -> list[sp.Expr]:
        """The damping of sound, which windows over few snapshots cannot measure."""
        jet = as_jet(side)
        if not jet or jet.orders != (2, 0):
            return []
        term = self._library.imposed.admitted(jet_expression(jet.shifted(0, -1)).diff(x, 2), side)
        return [] if term is None else [term]

    def _heard(self, sketched: Sequence[Sketched]) -> Verdict:
        proposals = [self._sketcher.proposal(own, narrow=True) for own in sketched]
        if any(
            self._sketcher.divides_by_x(candidate.term) for own in proposals for candidate in own.candidates
        ):
            runs = (own.data for own in self.search.ground.surveys)
            self.search = self._search_on([Survey(own.window(x=(own.x[own.x > 0][0], None))) for own in runs])
            self.steps.append("The point x = 0 is left out, since a term divides by x.")
        hearing = Hearing(self.search, self._library, self._sketcher.namer.ranges, by_length=True)
        return hearing.verdict(proposals, self._sketcher.in_fewer_terms)


def _rank(finding: Finding) -> int:
    """0 for a short equation that passes a sharp test, 2 if nothing fits, and else 1."""
    frontier, hidden = finding.frontier, finding.judgement.hidden if finding.judgement else 0
    sound = frontier.chosen.size <= SHORT and frontier.unexplained <= SMALL_SHARE and hidden <= POOR_FIT
    return 2 if frontier.verdict == "none" else int(not sound)


def _oscillates(data: Dataset) -> bool:
    """Whether the profile comes back: its deviation from the mean over time changes sign, and again."""
    values = data[data.fields[0]].reshape(len(data.t), -1)
    values = np.nan_to_num(values - np.nanmean(values, axis=0))
    overlaps = np.array([np.vdot(values[:-lag], values[lag:]).real for lag in range(1, len(values))])
    return bool(overlaps[overlaps.argmin() :].max() > 0.1 * np.vdot(values, values).real > 0 > overlaps.min())
