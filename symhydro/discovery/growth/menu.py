"""Growth for few snapshots. Windows say little about those, so the solver judges a short menu in turn."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field, field_names, q, t, time_order, x
from symhydro.algebra.length import length_in_noise
from symhydro.algebra.terms import gradient_order
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset, derived
from symhydro.data.survey import Survey
from symhydro.discovery.frontier import Fit
from symhydro.discovery.growth.background import with_source
from symhydro.discovery.growth.candidates import Candidate
from symhydro.discovery.growth.hearing import Hearing, Proposal, Verdict
from symhydro.discovery.growth.traits import allows_multipliers
from symhydro.discovery.library import Library
from symhydro.discovery.searching import Search
from symhydro.printing.tables import percent
from symhydro.statistics.verdict import SHORT
from symhydro.support.errors import InputError
from symhydro.support.names import free_name

# Of the time that is left, for a try that others may follow.
_SHARE = 0.4


@dataclass(frozen=True)
class Menu:
    """``usual`` gives the terms of a side, and ``search_on`` a search of other data."""

    search: Search
    library: Library
    usual: Callable[[sp.Expr], Sequence[sp.Expr]]
    search_on: Callable[[Sequence[Survey]], Search]
    taken: Sequence[str]
    steps: list[str]
    gathered: Callable[[Fit], Iterable[Candidate]]

    def verdict(self, *, any_order: bool, waves: bool) -> Verdict:
        """With ``waves``, the second order in time is the likelier one."""
        sides, surveys = list(self.library.candidates), self.search.ground.surveys
        if len(sides) > 1 or not as_jet(sides[0]):
            return self._tried(sides)
        orders = [sides[0], *[sides[0].diff(t)] * any_order][:: -1 if waves else 1]
        tries: list[Callable[[], Verdict | None]] = [partial(self._tried, [side]) for side in orders]
        if len(surveys) == 1 and len(surveys[0].data.shape) == 2 and not self.library.complex_fields:
            about = [partial(self._about_a_background, side) for side in orders]
            pairs = zip(*[tries, about][:: -1 if _mostly_static(surveys[0].data) else 1], strict=True)
            tries = [own for pair in pairs for own in pair] if waves else [*tries, *about]
        verdicts: list[Verdict] = []
        for attempt in tries:
            if verdicts and not self.search.searcher.remaining:
                self.steps.append("The time limit ended the growth.")
                return min(verdicts, key=_cost).cut_short()
            verdicts += filter(None, [attempt()])
            if verdicts and (self.search.searcher.interrupted or _suffices(verdicts[-1], waves=waves)):
                break
        return min(verdicts, key=_cost)

    def _tried(self, sides: Sequence[sp.Expr]) -> Verdict:
        ranges, proposals = dict[str, Sequence[float]](), []
        for side in sides:
            terms = [*self.usual(side), *(self._anomalous(side, ranges) if len(sides) == 1 else ())]
            proposals.append(Proposal(side, [Candidate(term, length_in_noise(term)) for term in terms]))
        return self._heard(
            self.search, proposals, ranges, "the usual terms" + " and anomalous diffusion" * bool(ranges)
        )

    def _heard(
        self, search: Search, proposals: Sequence[Proposal], ranges: Mapping[str, Sequence[float]], what: str
    ) -> Verdict:
        search = search.with_options(share=_SHARE)
        hearing = Hearing(search, self.library, ranges, by_length=True, estimated=False)
        verdict = hearing.verdict(proposals, self.gathered)
        self.search.row_count = search.row_count
        for own in verdict.findings:
            equation, left = to_text(own.frontier.chosen.compact, digits=3), percent(own.frontier.unexplained)
            outcome = f"{equation}, which leaves {left} beyond the noise"
            outcome = "no solution follows the data" if own.rejected else outcome
            self.steps.append(f"{to_text(own.frontier.lhs)}, from few snapshots, with {what}: {outcome}.")
        return verdict

    def _anomalous(self, side: sp.Expr, ranges: dict[str, Sequence[float]]) -> list[sp.Expr]:
        """A diffusivity that grows as a power of time, and Lévy flights."""
        jet, surveys = as_jet(side), self.search.ground.surveys
        if not jet or jet.orders != (1, 0) or jet.field in self.library.complex_fields:
            return []
        u, offers = field(jet.field), {}
        gamma, mu = (sp.Symbol(free_name(stem, self.taken)) for stem in ("gamma", "mu"))
        if (start := min(own.data.t[0] for own in surveys)) >= 0:
            offers[t**gamma * u.diff(x, 2)] = gamma.name, (-0.9 if start else 0.02, 2.0)
        if all(allows_multipliers(own, [jet.field]) for own in surveys):
            offers[sp.Abs(q) ** mu * u] = mu.name, (0.3, 3.9)
        some = dict.fromkeys((gamma, mu), sp.Rational(1, 3))
        admitted = [own for own in offers if self.library.imposed.admitted(own.subs(some), side) is not None]
        ranges |= dict(offers[term] for term in admitted)
        return admitted

    def _about_a_background(self, side: sp.Expr) -> Verdict | None:
        """A linear equation for the deviations from a profile that never moves."""
        data, jet, imposed = self.search.ground.surveys[0].data, as_jet(side), self.library.imposed
        terms = [
            term for term in self.usual(side) if jet and as_jet(term) and field_names(term) == [jet.field]
        ]
        if not jet or not terms or "flip" in imposed.properties or len(data.t) < 8:
            return None
        mean = np.nanmean(data[jet.field], axis=0)
        if not np.isfinite(mean).all():
            return None
        moving = derived(data, {**{name: data[name] for name in data}, jet.field: data[jet.field] - mean})
        proposal = Proposal(side, [Candidate(term, length_in_noise(term)) for term in terms])
        try:
            search = self.search_on([Survey(moving)]).with_options(background=True)
            verdict = self._heard(search, [proposal], {}, "linear terms about a static background")
        except InputError:
            return None
        return with_source(verdict, data, mean, free_name("S", self.taken))


def _holds(verdict: Verdict) -> bool:
    finding, frontier = verdict.findings[0], verdict.findings[0].frontier
    fits = frontier.verdict in ("consistent", "ambiguous") and not frontier.unexplained
    return fits and not finding.rejected and _is_an_answer(frontier.chosen)


def _is_an_answer(fit: Fit) -> bool:
    """A second order with no term in space alone is none yet: its free first rate can mimic any source."""
    return time_order(fit.lhs) < 2 or any(gradient_order(own) and not time_order(own) for own in fit.terms)


def _mostly_static(data: Dataset) -> bool:
    values = data[data.fields[0]]
    return bool(np.nanvar(np.nanmean(values, axis=0)) > np.nanmean(np.nanvar(values, axis=0)))


def _suffices(verdict: Verdict, *, waves: bool) -> bool:
    """One about a background must be short. Its source counts as a term. Waves may need one."""
    finding, frontier = verdict.findings[0], verdict.findings[0].frontier
    if not verdict.functions:
        return _holds(verdict) and frontier.chosen.size <= (2 if waves and frontier.rivals else SHORT)
    fits = not finding.rejected and frontier.verdict != "none"
    return fits and frontier.chosen.size <= 3 and _is_an_answer(frontier.chosen)


def _cost(verdict: Verdict) -> tuple[bool, bool, float]:
    """One that fits goes first, and one that needs no background. The rest are ranked by the solver."""
    finding = verdict.findings[0]
    cost = finding.judgement.cost if finding.judgement else np.inf
    plain = _holds(verdict) and not verdict.functions and finding.frontier.chosen.size <= 2
    return finding.frontier.verdict == "none" or bool(finding.rejected), not plain, cost
