"""Screenings of each side among all that may grow, and the proposals that come of them.

A screening runs in the rows of whatever judged last. At first those are plain windows on a sample of the
data. Once a likelihood has an equation, they are its own rows about that equation: a score test.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names, t, time_order
from symhydro.algebra.length import LengthOf, description_length, holds_coordinate, length_in_noise
from symhydro.algebra.text import to_text
from symhydro.discovery.finding import Finding
from symhydro.discovery.growth.candidates import Candidate, Namer
from symhydro.discovery.growth.corrections import leading_in, lengths_beside
from symhydro.discovery.growth.families import Offer, Rows, Score
from symhydro.discovery.growth.reach import Reach
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.growth.screening import CLEAN_PRICE, Draft, Screening
from symhydro.discovery.growth.series import Proposal
from symhydro.discovery.growth.shortlist import is_fixed, shortlist
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Selector
from symhydro.discovery.structure import kept_by
from symhydro.grammar.growth import MIXED
from symhydro.numerics.least_squares import squared
from symhydro.printing.tables import percent
from symhydro.selection.verdict import LONGER_MARGIN
from symhydro.statistics.likelihood import Columns
from symhydro.statistics.misfit import MISFIT_FEATURES, SMALL_SHARE, TERM, in_terms
from symhydro.support.errors import InputError, listing
from symhydro.support.progress import Watch
from symhydro.support.work import Work

# In the screening, what a term costs however many rows there are.
_LEAST_PRICE = 0.08
# In windows over fewer snapshots, a function of time can pass for any time derivative.
FEWEST_SNAPSHOTS = 6


@dataclass(frozen=True)
class Screened:
    """``cost`` is at the price for clean data, since noise weighs on each left side differently."""

    proposal: Proposal
    residual: float
    cost: float


class Screener:
    """It adds to ``steps``."""

    def __init__(self, selector: Selector, library: Library, steps: list[str]) -> None:
        self._selector, self._prepared, self._library = selector, selector.prepared, library
        self.reach, self.steps = Reach(selector.prepared, library), steps
        self._namer = Namer(self.reach.names, library.complex_fields)

    def on_the_sample(self, side: sp.Expr, unless_above: float = 1.0) -> Screened:
        """No further term is tried if the usual ones leave more than ``unless_above``."""
        usual, noisy, grew = self.reach.usual(side), self._prepared.is_noisy, self._library.grew
        target, rows = self._sample.rows(side, [{}])[:, 0], [self._sample.rows]
        # In noise, half the rows are independent, and stand where a misfit has its few features.
        price = min(_LEAST_PRICE + 2 * MISFIT_FEATURES / len(target), CLEAN_PRICE) if noisy else CLEAN_PRICE
        screening = self._new_screening(side, target, Score(price, in_terms, noisy))
        screening.add(_offers((own for own in usual.candidates if not self.reach.tunables_in(own)), rows, {}))
        if grew:
            self._tell(side, f"{len(usual.candidates)} usual terms", screening.best)
        further, unknown = self.reach.beyond(side) if screening.best.residual <= unless_above else ({}, [])
        if grew and len(self._prepared.surveys[0].data.t) < FEWEST_SNAPSHOTS:
            further = {term: kind for term, kind in further.items() if not holds_coordinate(term, [t])}
            unknown = [term for term in unknown if not holds_coordinate(term, [t])]
        length_of: LengthOf = description_length
        if (offers := _further_offers(usual, further, rows, length_of)) and not self._selector.clock.is_up():
            screening.add(offers)
            self._tell(
                side,
                f"{len(offers)} more ({listing(dict.fromkeys(further.values()), most=9)})",
                screening.best,
            )
        if further and not (noisy or self._library.complex_fields) and (leading := leading_in(screening)):
            length_of, terms = lengths_beside(leading, screening, side), _in_words(leading)
            self.steps.append(
                f"{to_text(side)}: a term that breaks a symmetry of {terms} now counts as longer."
            )
        if count := self._add_functions(screening, side, unknown, rows, length_of):
            self._tell(side, f"{count} unknown functions, and closed forms for them", screening.best)
        proposal = self._proposed(usual, screening, length_in_noise if noisy else length_of)
        cost = screening.cost_at(CLEAN_PRICE, screening.best_at(CLEAN_PRICE))
        return Screened(proposal, screening.best.residual, cost)

    def widened(self, proposal: Proposal, finding: Finding) -> Proposal:
        """By the terms of each equation that is foretold to score about as well as the one that was found."""
        likelihood, estimate = finding.closest
        if (tangent := likelihood.tangent(estimate, finding.side)) is None:
            if proposal.screened:
                return proposal
            return replace(proposal, screened=True).with_more(
                self.on_the_sample(proposal.side).proposal.candidates
            )
        offered = [
            self._namer.candidate(own, length_in_noise)
            for own in self._score_test(proposal, finding, *tangent)
        ]
        wider = proposal.with_more(offered)
        if not (new := [to_text(own.key) for own in wider.candidates if own not in proposal.candidates]):
            return proposal
        self.steps.append(f"{to_text(proposal.side)}: a score test proposes {listing(new, most=9)}.")
        # Tuning is costly, so a constant that has lost its promise is not tuned again.
        wanted = {*likelihood.candidates.terms_of(estimate), *finding.terms, *(own.term for own in offered)}
        return replace(wider, candidates=[c for c in wider.candidates if not c.ranges or c.term in wanted])

    def _score_test(
        self, proposal: Proposal, finding: Finding, residual: np.ndarray, columns: Columns
    ) -> list[Offer]:
        (likelihood, estimate), side = finding.closest, proposal.side
        terms, group = likelihood.candidates.terms, likelihood.candidates.groups[finding.side]
        target = residual + sum(
            value * columns(terms[part.term][1], [estimate.parameters], part.unit)[:, 0]
            for part, value in zip(estimate.parts, estimate.values, strict=True)
            if part.term in group
        )
        if not 0 < (whole := squared(target)) < np.inf:
            return []

        def deviance(share: Any) -> Any:
            """A noise that is learnt may shrink, so all that is gained on it counts."""
            chi2 = whole * share**2
            return (chi2 if likelihood.learns_noise else likelihood.deviance(chi2, estimate)) / TERM

        phases = (1, 1j)[: 1 + likelihood.candidates.complex_coefficients]
        rows = [partial(lambda unit, term, at: columns(term, at, unit), unit) for unit in phases]
        screening = self._new_screening(side, target, Score(1.0, deviance, noisy=True))
        tunables, chosen = (
            self.reach.tunables_in,
            {terms[index][1] for index in estimate.terms if index in group},
        )
        known = [replace(own, length=own.length + tunables(own)) for own in proposal.candidates]
        usable = (own for own in known if not own.waves and (own.term in chosen or not tunables(own)))
        further, unknown = self.reach.beyond(side)
        further = {term: kind for term, kind in further.items() if not self.reach.divides_by_zero(term)}
        screening.add(
            [
                *_offers(usable, rows, estimate.parameters),
                *_further_offers(proposal, further, rows, length_in_noise),
            ]
        )
        self._add_functions(screening, side, unknown, rows, length_in_noise)
        # Where nothing fits, any term trims the misfit. One that matters removes most of it.
        left = max(
            squared(residual) - likelihood.rest(estimate) / 2 * (finding.frontier.verdict == "none"), 0
        )
        cost = sum(own.length for own in known if own.term in chosen) + deviance((left / whole) ** 0.5)
        # A series is another one each time, so it must do better and not merely as well.
        near = shortlist(screening, cost + LONGER_MARGIN / TERM)
        return [*shortlist(screening, cost - LONGER_MARGIN / TERM), *(own for own in near if not own.waves)]

    @cached_property
    def _sample(self) -> Sample:
        runs, library = self._prepared.trajectories, self._library
        return Sample(runs, field_names(*library.columns), library.complex_fields, self.reach.starts_at_zero)

    def _new_screening(self, side: sp.Expr, target: np.ndarray, score: Score) -> Screening:
        options, grew, imposed = self._selector.options, self._library.grew, self._library.imposed
        restricted = grew and (imposed.properties or imposed.grammar.impose)

        def admits(offer: Offer) -> bool:
            return not restricted or imposed.admitted(offer.written, side) is not None

        work = Work(options.effort, self._selector.clock)
        return Screening(target, work, score, admits, 0 if grew else options.max_terms)

    def _add_functions(
        self,
        screening: Screening,
        side: sp.Expr,
        terms: Sequence[sp.Expr],
        rows: Sequence[Rows],
        length_of: LengthOf,
    ) -> int:
        """And their number."""
        given, imposed = not self._library.grew, self._library.imposed

        def go_on(share: float) -> bool:
            watch.report(f"fitting unknown functions for {to_text(side)}", share)
            return given or not self._selector.clock.is_up()

        with Watch(None, self._selector.options.subsets.progress) as watch:
            made = (
                self._sample.family(term, side, imposed, length_of, own)
                for term in terms
                for own in rows
                if go_on(0)
            )
            screening.add_functions(families := list(filter(None, made)), go_on, every=given)
        return len(families)

    def _tell(self, side: sp.Expr, tried: str, best: Draft) -> None:
        left = percent(best.residual)
        self.steps.append(f"{to_text(side)}, with {tried}: {_in_words(best)}, which leaves {left}.")

    def _proposed(self, proposal: Proposal, screening: Screening, length_of: LengthOf) -> Proposal:
        """If a grammar that grew is all but exact, its symmetries rule terms out."""
        side, imposed, base = proposal.side, self._library.imposed, proposal.candidates
        # Noisy windows over few snapshots measure no constant, and no series.
        rough = self._library.grew and screening.score.noisy and self._prepared.has_few_snapshots
        new = [
            self._namer.candidate(own, length_of)
            for own in shortlist(screening)
            if is_fixed(own) or not rough
        ]
        if self._library.grew:
            base = [replace(own, length=length_of(own.term)) for own in base]
            exact = not screening.score.noisy and screening.best.residual < SMALL_SHARE
            if exact and not {own.term for own in new} <= {own.term for own in base}:
                best = [
                    self._namer.candidate(own, length_of) for own in screening.best.offers if is_fixed(own)
                ]
                kept = set(kept_by([own.term for own in best], side, imposed)) - {"T"}
                base = [c for c in base if all(imposed.keeps(name, c.term, side) for name in kept)]
        if not (proposal := Proposal(side, base, screened=True).with_more(new)).candidates:
            raise InputError(f"no term for {to_text(side)} can be fitted to this data. Offer other terms.")
        return proposal


def _offers(candidates: Iterable[Candidate], rows: Sequence[Rows], at: Mapping[str, float]) -> list[Offer]:
    return [Offer(each(own.term, [at])[:, 0], own.length, own.term) for own in candidates for each in rows]


def _further_offers(
    proposal: Proposal, further: Mapping[sp.Expr, str], rows: Sequence[Rows], length_of: LengthOf
) -> list[Offer]:
    """With the other sign, a term such as u_txx would make the equation singular at some wavenumber."""
    known, order = {own.term for own in proposal.candidates}, time_order(proposal.side)
    offers = _offers((Candidate(term, length_of(term)) for term in further if term not in known), rows, {})
    return [
        replace(own, positive=further[own.term] == MIXED and time_order(own.term) == order) for own in offers
    ]


def _in_words(draft: Draft) -> str:
    terms = (own.family.term if own.family and own.waves else own.written for own in draft.offers)
    return listing(to_text(term, digits=3) for term in terms) if draft.offers else "no term"
