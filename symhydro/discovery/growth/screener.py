"""Screenings of each side among all that may grow, and the proposals that come of them.

A screening runs in the rows of whatever judged last. At first those are plain windows on a sample of the
data. Once a likelihood has an equation, they are its own rows about that equation: a score test.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names, is_nonlocal, parameters, time_order
from symhydro.algebra.length import LengthOf
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.discovery.finding import Finding
from symhydro.discovery.growth.candidates import Candidate, Namer
from symhydro.discovery.growth.corrections import leading_in, lengths_beside
from symhydro.discovery.growth.families import Offer, Rows, Score
from symhydro.discovery.growth.grower import Grower
from symhydro.discovery.growth.reach import Reach
from symhydro.discovery.growth.screening import CLEAN_PRICE, Draft, Screening
from symhydro.discovery.growth.series import Proposal
from symhydro.discovery.growth.shortlist import is_fixed, shortlist
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Selector
from symhydro.grammar.moves import Move, conserving, shared
from symhydro.numerics.least_squares import squared
from symhydro.numerics.rough import RoughRows
from symhydro.printing.tables import percent
from symhydro.selection.verdict import LONGER_MARGIN, SHORT
from symhydro.statistics.likelihood import Tangent
from symhydro.statistics.misfit import FLOOR_MARGIN, MISFIT_FEATURES, SMALL_SHARE, TERM, misfit_deviance
from symhydro.support.errors import InputError, listing
from symhydro.support.progress import Watch
from symhydro.support.work import Work

# In the screening, what a term costs however many rows there are.
_LEAST_PRICE = 0.08


@dataclass(frozen=True)
class Screened:
    """``cost`` is at the price for clean data, since noise weighs on each left side differently.

    ``misfit`` is the share of the side that the best equation leaves beyond the noise. ``timed`` tells of
    each of its terms in the fields whether it has a time derivative.
    """

    proposal: Callable[[], Proposal]
    misfit: float
    cost: float
    timed: Sequence[bool]


class Screener:
    """It adds to ``steps``."""

    def __init__(self, selector: Selector, library: Library, steps: list[str]) -> None:
        self._selector, self._prepared, self._library = selector, selector.prepared, library
        self.reach, self.steps = Reach(selector.prepared, library), steps
        self._names, self._namer = library.names, Namer(self.reach.names, library.complex_fields)

    def on_the_sample(self, side: sp.Expr) -> Proposal:
        *_, screened = self.in_stages(side)
        return screened.proposal()

    def in_stages(self, side: sp.Expr) -> Iterator[Screened]:
        """A grammar that grows is screened with plain terms, which is quick, and then with functions."""
        usual, noisy, sample = self.reach.usual(side), self._prepared.is_noisy, self.reach.sample
        target, rows = sample.rows(side, [{}])[:, 0], [sample.rows]
        # In noise, half the rows are independent, and stand where a misfit has its few features.
        price = min(_LEAST_PRICE + 2 * MISFIT_FEATURES / len(target), CLEAN_PRICE)
        # Windows over few snapshots leave a misfit whatever the law is.
        coarse = self._library.grew and self._prepared.has_few_snapshots
        price = price if noisy and not coarse else CLEAN_PRICE
        screening = self._new_screening(
            side, target, Score(price, lambda own: misfit_deviance(own) / TERM, noisy)
        )
        screening.add(_offers((own for own in usual.candidates if not self.reach.tunables_in(own)), rows, {}))
        length_of = self._names.length_of

        def screened() -> Screened:
            best = screening.best
            values = dict(zip((own.written for own in best.offers), screening.values_of(best), strict=True))
            floor = np.linalg.norm(sample.noise_in(side, values)) / np.linalg.norm(target) if noisy else 0.0
            return Screened(
                lambda: self._proposed(usual, screening, self._names.length_in_noise if noisy else length_of),
                max(best.residual**2 - FLOOR_MARGIN * floor**2, 0) ** 0.5,
                screening.cost_at(CLEAN_PRICE, screening.best_at(CLEAN_PRICE)),
                [time_order(term) > 0 for term in values if field_names(term)],
            )

        if not self._library.grew:
            self._add_given_functions(screening, side, rows, length_of)
            yield screened()
            return
        self._tell(side, f"{len(usual.candidates)} usual terms", screening.best)
        grower = Grower(screening, self.reach, self.reach.alphabet(side), rows, sample.rough())
        grower.grow(length_of, go_on := partial(self._go_on, side), functions=False)
        self._tell(side, f"{grower.tried} made by moves", screening.best)
        yield (plain := screened())
        if not (noisy or self._library.complex_fields) and (leading := leading_in(screening)):
            length_of, terms = lengths_beside(leading, screening, side, length_of), _in_words(leading)
            self.steps.append(
                f"{to_text(side)}: a term that breaks a symmetry of {terms} now counts as longer."
            )
        # Each false term brings noise of its own, so a long equation may hide a misfit in its floor.
        unsure = noisy and len(screening.best.offers) > SHORT
        widely = (plain.misfit > SMALL_SHARE or unsure) and not coarse
        grower.grow(length_of, go_on, functions=True, widely=widely)
        self._tell(side, f"{grower.tried}, some with a function", screening.best)
        yield screened()

    def widened(self, proposal: Proposal, finding: Finding, system: Sequence[Finding]) -> Proposal:
        """By the terms of each equation that is foretold to score about as well as the one that was found."""
        likelihood, estimate = finding.closest
        others = self._shared(proposal.side, system)
        if (tangent := likelihood.tangent(estimate, finding.side)) is None:
            if not proposal.screened:
                screened = self.on_the_sample(proposal.side)
                proposal = replace(proposal, screened=True).with_more(screened.candidates)
            poor = finding.frontier.unexplained > SMALL_SHARE
            return proposal.with_more(self._candidates(others * poor, proposal.side, self._names.length_of))
        offered = [
            self._namer.candidate(own, self._names.length_in_noise)
            for own in self._score_test(proposal, finding, tangent, others)
        ]
        if self._library.grew and finding.frontier.unexplained > SMALL_SHARE:
            # About a misfit, a term is foretold too roughly to tell it from the divergence that holds it.
            terms = [own.term for own in offered if not (own.family or parameters(own.term))]
            moves = (move for term in terms for move in conserving(term, self.reach.alphabet(proposal.side)))
            offered += self._candidates(moves, proposal.side, self._names.length_in_noise)
        wider = proposal.with_more(offered)
        if not (new := [to_text(own.key) for own in wider.candidates if own not in proposal.candidates]):
            return proposal
        self.steps.append(f"{to_text(proposal.side)}: a score test proposes {listing(new, most=9)}.")
        # Tuning is costly, so a constant that has lost its promise is not tuned again.
        wanted = {*likelihood.candidates.terms_of(estimate), *finding.terms, *(own.term for own in offered)}
        return replace(wider, candidates=[c for c in wider.candidates if not c.ranges or c.term in wanted])

    def _candidates(self, moves: Iterable[Move], side: sp.Expr, length_of: LengthOf) -> list[Candidate]:
        admitted = ((self.reach.admitted_as(move.term, side), move) for move in moves)
        return [Candidate(term, length_of(term), move=move) for term, move in admitted if term]

    def _shared(self, side: sp.Expr, system: Sequence[Finding]) -> list[Move]:
        """The terms of the other equations, unless a constant or a series ties them to their own."""
        others = [own.frontier.chosen for own in system if own.frontier.lhs != side and self._library.grew]
        terms = ((term, fit.lhs) for fit in others for term in fit.terms)
        free = (own for own in terms if not (own[0].has(sp.Float) or unknowns_in(own[0])))
        return [move for term, origin in free for move in shared(term, origin, self.reach.alphabet(side))]

    def _score_test(
        self, proposal: Proposal, finding: Finding, tangent: Tangent, others: Sequence[Move]
    ) -> list[Offer]:
        residual, columns, runs = tangent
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
        screening.add(_offers(usable, rows, estimate.parameters))
        # Between free ends, a non-local term would let the unseen part act anywhere, and so fit anything.
        local = any("free" in ends.values() for ends in finding.goodness.ends)
        if self._library.grew:
            alphabet = self.reach.alphabet(side)
            # The likelihood's rows hold the origin.
            divisors = tuple(own for own in alphabet.divisors if own not in self.reach.origins)
            alphabet = replace(alphabet, divisors=divisors, multipliers=alphabet.multipliers and not local)
            grower = Grower(screening, self.reach, alphabet, rows, RoughRows(runs, phases))
            grower.grow(self._names.length_in_noise, partial(self._go_on, side), functions=True, more=others)
        else:
            self._add_given_functions(screening, side, rows, self._names.length_in_noise, local=local)
        # Where nothing fits, any term trims the misfit. One that matters removes most of it.
        left = max(
            squared(residual) - likelihood.rest(estimate) / 2 * (finding.frontier.verdict == "none"), 0
        )
        tuned = likelihood.candidates.tunables_in(part for part in estimate.parts if part.term in group)
        length = sum(own.length for own in proposal.candidates if own.term in chosen) + len(tuned)
        cost = length + deviance((left / whole) ** 0.5)
        # A series is another one each time, so it must do better and not merely as well.
        near = shortlist(screening, cost + LONGER_MARGIN / TERM)
        return [*shortlist(screening, cost - LONGER_MARGIN / TERM), *(own for own in near if not own.waves)]

    def _new_screening(self, side: sp.Expr, target: np.ndarray, score: Score) -> Screening:
        options, grew, imposed = self._selector.options, self._library.grew, self._library.imposed
        restricted = grew and (imposed.properties or imposed.grammar.impose)

        def admits(offer: Offer) -> bool:
            return not restricted or imposed.admitted(offer.written, side) is not None

        work = Work(options.effort, self._selector.clock)
        return Screening(target, work, score, admits, 0 if grew else options.max_terms)

    def _go_on(self, side: sp.Expr, share: float) -> bool:
        """It shows the share that is done, and tells whether there is time for more."""
        Watch(None, self._selector.options.subsets.progress).report(
            f"growing terms for {to_text(side)}", share
        )
        return not (self._library.grew and self._selector.clock.is_up())

    def _add_given_functions(
        self,
        screening: Screening,
        side: sp.Expr,
        rows: Sequence[Rows],
        length_of: LengthOf,
        *,
        local: bool = False,
    ) -> None:
        terms = (
            own
            for own in self._library.candidates[side]
            if unknowns_in(own) and not (local and is_nonlocal(own))
        )
        families = (self.reach.family(term, side, length_of, own, {}) for term in terms for own in rows)
        screening.add_functions(list(filter(None, families)), partial(self._go_on, side), given=True)

    def _tell(self, side: sp.Expr, tried: str, best: Draft) -> None:
        left = percent(best.residual)
        self.steps.append(f"{to_text(side)}, with {tried}: {_in_words(best)}, which leaves {left}.")

    def _proposed(self, proposal: Proposal, screening: Screening, length_of: LengthOf) -> Proposal:
        side, base = proposal.side, proposal.candidates
        # Noisy windows over few snapshots measure no constant, and no series.
        rough = self._library.grew and screening.score.noisy and self._prepared.has_few_snapshots
        new = [
            self._namer.candidate(own, length_of)
            for own in shortlist(screening)
            if is_fixed(own) or not rough
        ]
        if self._library.grew:
            base = [replace(own, length=length_of(own.term)) for own in base]
        if not (proposal := Proposal(side, base, screened=True).with_more(new)).candidates:
            raise InputError(f"no term for {to_text(side)} can be fitted to this data. Offer other terms.")
        return proposal


def _offers(candidates: Iterable[Candidate], rows: Sequence[Rows], at: Mapping[str, float]) -> list[Offer]:
    return [
        Offer(each(own.term, [at])[:, 0], own.length, own.term, move=own.move)
        for own in candidates
        for each in rows
    ]


def _in_words(draft: Draft) -> str:
    terms = (own.family.term if own.family and own.waves else own.written for own in draft.offers)
    return listing(to_text(term, digits=3) for term in terms) if draft.offers else "no term"
