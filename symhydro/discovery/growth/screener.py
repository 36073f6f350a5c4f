"""Screenings of each side among all that may grow, and the proposals that come of them.

A screening runs in the rows of whatever judged last. At first those are plain windows on a sample of the
data. Once a likelihood has an equation, they are its own rows about that equation: a score test.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field_names, jet_expression, parameters, time_order, x
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import ASYMMETRY, LengthOf, description_length, length_in_noise
from symhydro.algebra.sign_changes import SignChanges
from symhydro.algebra.terms import canonical
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.discovery.finding import Finding
from symhydro.discovery.growth.candidates import Candidate, Namer
from symhydro.discovery.growth.families import Offer, Rows, Score
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.growth.screening import CLEAN_PRICE, Draft, Screening
from symhydro.discovery.growth.series import Proposal
from symhydro.discovery.growth.shortlist import is_fixed, shortlist
from symhydro.discovery.growth.traits import traits_of
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Selector
from symhydro.discovery.structure import kept_by
from symhydro.grammar.growth import MIXED, Traits, further_terms, unknown_terms
from symhydro.numerics.least_squares import squared
from symhydro.printing.tables import percent
from symhydro.selection.verdict import LONGER_MARGIN
from symhydro.statistics.misfit import MISFIT_FEATURES, SMALL_SHARE, TERM, in_terms
from symhydro.support.errors import InputError, listing
from symhydro.support.progress import Watch
from symhydro.support.work import Work

# In the screening, what a term costs however many rows there are.
_LEAST_PRICE = 0.08
# In windows over fewer snapshots, a function of time can pass for any time derivative.
FEWEST_SNAPSHOTS = 6
# The leading terms are at most so many, and leave less than this.
_MOST_LEADING, LEADING = 3, 0.03
# An equation that leaves less by this factor is a finer one.
_FINER = 2.0


@dataclass(frozen=True)
class Screened:
    """``cost`` is at the price for clean data, since noise weighs on each left side differently."""

    proposal: Proposal
    residual: float
    cost: float


class Screener:
    """It adds to ``steps``. Unless the library grew, only its own functions take shape."""

    def __init__(self, selector: Selector, library: Library, steps: list[str]) -> None:
        self._selector, self._prepared, self._library, self._steps = (
            selector,
            selector.prepared,
            library,
            steps,
        )
        self._data = data = self._prepared.surveys[0].data
        self._space = JetSpace(library.complex_fields)
        self.names = (*data.fields, *data.inputs, *data.parameters, *library.grammar.tunable)
        self._taken, self._namer = list(self.names), Namer(self.names, library.complex_fields)
        self._beyond = cache(self._terms_beyond)

    def usual(self, side: sp.Expr) -> Proposal:
        """The library's terms. The second order in time takes those of the first, and a damping."""
        library, jet = self._library, as_jet(side)
        if jet and side not in library.candidates:
            rate = jet_expression(jet.shifted(0, -1))
            terms = self._admitted([*library.grammar.replace(impose=()).terms(rate), rate], side)
        else:
            terms = [term for term in library.candidates[side] if not unknowns_in(term)]
        if jet and jet.orders == (2, 0) and library.grew and self._prepared.has_few_snapshots:
            terms += self._admitted([jet_expression(jet.shifted(0, -1)).diff(x, 2)], side)
        return Proposal(
            side, [Candidate(own, description_length(own) if library.grew else 1.0) for own in terms]
        )

    def on_the_sample(self, proposal: Proposal, unless_above: float = 1.0) -> Screened:
        """No further term is tried if those at hand leave more than ``unless_above``."""
        side, noisy, grew = proposal.side, self._prepared.is_noisy, self._library.grew
        target, rows = self._sample.rows(side, [{}])[:, 0], [self._sample.rows]
        # In noise, half the rows are independent, and stand where a misfit has its few features.
        price = min(_LEAST_PRICE + 2 * MISFIT_FEATURES / len(target), CLEAN_PRICE) if noisy else CLEAN_PRICE
        screening = self._new_screening(side, target, Score(price, in_terms, noisy))
        screening.add(_offers((own for own in proposal.candidates if not self._tunables(own)), rows, {}))
        self._tell(side, f"{len(proposal.candidates)} usual terms" * grew, screening.best)
        further, unknown = self._beyond(side) if screening.best.residual <= unless_above else ({}, [])
        if grew and len(self._data.t) < FEWEST_SNAPSHOTS:
            further = {term: kind for term, kind in further.items() if self._is_timeless(term)}
            unknown = list(filter(self._is_timeless, unknown))
        if count := self._add_further(screening, proposal, further, rows):
            kinds = listing(dict.fromkeys(further.values()), most=9)
            self._tell(side, f"{count} more ({kinds})", screening.best)
        length_of = self._lengths_beside_the_leading_terms(screening, side) if further else description_length
        if count := self._add_functions(screening, side, unknown, rows, length_of):
            self._tell(side, f"{count} unknown functions, and closed forms for them", screening.best)
        proposal = self._proposed(proposal, screening, length_in_noise if noisy else length_of)
        cost = screening.cost_at(CLEAN_PRICE, screening.best_at(CLEAN_PRICE))
        return Screened(proposal, screening.best.residual, cost)

    def widened(self, proposal: Proposal, finding: Finding) -> Proposal:
        """By the terms of each equation that is foretold to score about as well as the one that was found."""
        side, (likelihood, estimate) = proposal.side, finding.closest
        if (tangent := likelihood.tangent(estimate, finding.side)) is None:
            return proposal if proposal.screened else self.on_the_sample(proposal).proposal
        (residual, columns), terms = tangent, likelihood.candidates.terms
        target, chosen = residual.copy(), set()
        for part, value in zip(estimate.parts, estimate.values, strict=True):
            if terms[part.term][0] == finding.side:
                target += value * columns(terms[part.term][1], [estimate.parameters], part.unit)[:, 0]
                chosen.add(terms[part.term][1])
        if not 0 < (whole := squared(target)) < np.inf:
            return proposal

        def deviance(share: Any) -> Any:
            """A noise that is learnt may shrink, so all that is gained on it counts."""
            chi2 = whole * share**2
            return (chi2 if likelihood.learns_noise else likelihood.deviance(chi2, estimate)) / TERM

        phases = (1, 1j)[: 1 + likelihood.candidates.complex_coefficients]
        rows = [partial(lambda unit, term, at: columns(term, at, unit), unit) for unit in phases]
        screening = self._new_screening(side, target, Score(1.0, deviance, noisy=True))
        known = [replace(own, length=own.length + self._tunables(own)) for own in proposal.candidates]
        usable = (own for own in known if not own.waves and (own.term in chosen or not self._tunables(own)))
        further, unknown = self._beyond(side)
        further = {term: kind for term, kind in further.items() if not self.divides_by_x(term)}
        self._add_further(screening, proposal, further, rows, _offers(usable, rows, estimate.parameters))
        self._add_functions(screening, side, unknown, rows, length_in_noise)
        # Where nothing fits, any term trims the misfit. One that matters removes most of it.
        left = squared(residual) - likelihood.rest(estimate) / 2 * (finding.frontier.verdict == "none")
        cost = sum(own.length for own in known if own.term in chosen) + deviance(
            (max(left, 0) / whole) ** 0.5
        )
        # A series is another one each time, so it must do better and not merely as well.
        margin = LONGER_MARGIN / TERM
        offers = [
            *shortlist(screening, cost - margin),
            *(o for o in shortlist(screening, cost + margin) if not o.waves),
        ]
        offered = [self._namer.candidate(own, length_in_noise) for own in offers]
        wider = proposal.with_more(offered)
        if not (new := [own.key for own in wider.candidates if own not in proposal.candidates]):
            return proposal
        self._steps.append(f"{to_text(side)}: a score test proposes {listing(map(to_text, new), most=9)}.")
        # Tuning is costly, so a constant that has lost its promise is not tuned again.
        wanted = {
            *chosen,
            *(own.term for own in offered),
            *finding.likelihood.candidates.terms_of(finding.estimate),
        }
        return replace(wider, candidates=[c for c in wider.candidates if not c.ranges or c.term in wanted])

    def divides_by_x(self, term: sp.Expr) -> bool:
        return self._starts_at_zero and any(p.base == x and p.exp.is_negative for p in term.atoms(sp.Pow))

    def _terms_beyond(self, side: sp.Expr) -> tuple[dict[sp.Expr, str], list[sp.Expr]]:
        """The further terms with their kinds, and those that have an unknown function."""
        if not self._library.grew:
            return {}, list(filter(unknowns_in, self._library.candidates[side]))
        name = next(name for name in field_names(side) if name in self._traits.fields)
        further = {
            term: kind
            for kind, terms in further_terms(self._traits, name, side).items()
            for term in self._admitted((canonical(own, self._space) for own in terms), side)
        }
        unknown = unknown_terms(self._traits, name, self._taken)
        self._taken += [call.name for call in unknowns_in(*unknown)]
        return further, unknown

    def _admitted(self, terms: Iterable[sp.Expr], side: sp.Expr) -> list[sp.Expr]:
        return [own for term in terms if (own := self._library.imposed.admitted(term, side)) is not None]

    def _is_timeless(self, term: sp.Expr) -> bool:
        return not self._space.lower(term).has(self._space.coordinate(0))

    def _tunables(self, candidate: Candidate) -> int:
        names = {*self._library.grammar.tunable, *candidate.ranges}
        return sum(symbol.name in names for symbol in parameters(candidate.term))

    @cached_property
    def _starts_at_zero(self) -> bool:
        return any(own.data.x[0] == 0 for own in self._prepared.surveys) and self._traits.radial

    @cached_property
    def _sample(self) -> Sample:
        library, runs = self._library, self._prepared.trajectories
        return Sample(
            runs, field_names(*library.columns), library.complex_fields, skip_origin=self._starts_at_zero
        )

    @cached_property
    def _traits(self) -> Traits:
        return traits_of(self._prepared.surveys, self._library, any_ends=self._prepared.has_few_snapshots)

    def _new_screening(self, side: sp.Expr, target: np.ndarray, score: Score) -> Screening:
        options, grew, imposed = self._selector.options, self._library.grew, self._library.imposed

        def admits(offer: Offer) -> bool:
            return not (grew and (imposed.properties or imposed.grammar.impose)) or bool(
                self._admitted([offer.written], side)
            )

        work = Work(options.effort, self._selector.clock)
        return Screening(target, work, score, admits, 0 if grew else options.max_terms)

    def _add_further(
        self,
        screening: Screening,
        proposal: Proposal,
        further: Mapping[sp.Expr, str],
        rows: Sequence[Rows],
        beside: Sequence[Offer] = (),
    ) -> int:
        """Those that are new, and their number."""
        side, known = proposal.side, {own.term for own in proposal.candidates}
        length_of = length_in_noise if beside else description_length
        new = [Candidate(term, length_of(term)) for term in further if term not in known]
        if not (beside or new) or self._selector.clock.is_up():
            return 0
        # With the other sign, a term such as u_txx makes the equation singular at some wavenumber.
        mixed = {
            term for term, kind in further.items() if kind == MIXED and time_order(term) == time_order(side)
        }
        screening.add(replace(own, positive=own.term in mixed) for own in [*beside, *_offers(new, rows, {})])
        return len(new)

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
                self._sample.family(t, side, imposed, length_of, own)
                for t in terms
                for own in rows
                if go_on(0)
            )
            screening.add_functions(families := list(filter(None, made)), go_on, every=given)
        return len(families)

    def _lengths_beside_the_leading_terms(self, screening: Screening, side: sp.Expr) -> LengthOf:
        """Many corrections trim a smooth misfit alike. A true one keeps the leading terms' symmetries."""
        near = [
            own for own in screening.drafts if own.residual < LEADING and len(own.offers) <= _MOST_LEADING
        ]
        if self._prepared.is_noisy or self._library.complex_fields or not near:
            return description_length
        leading = _leading(near)
        changes = SignChanges(side, [own.term for own in leading.offers])
        rivals = {own.offers[-1].term for own in screening.near(leading)}

        def length_of(term: sp.Expr) -> float:
            return description_length(term) + ASYMMETRY * (term not in rivals and changes.broken_by(term))

        screening.measure_anew(length_of)
        # One that could replace a leading term is a correction too, if it stands beside them all.
        kept = {own.term for own in leading.offers}
        while kept < (best := {own.term for own in screening.best.offers}) and (
            beside := rivals & best - kept
        ):
            rivals -= beside
            screening.measure_anew(length_of)
        terms = listing(to_text(own.term) for own in leading.offers)
        self._steps.append(f"{to_text(side)}: a term that breaks a symmetry of {terms} now counts as longer.")
        return length_of

    def _tell(self, side: sp.Expr, tried: str, best: Draft) -> None:
        terms = listing(to_text(_written(own), digits=3) for own in best.offers) if best.offers else "no term"
        self._steps += [
            f"{to_text(side)}, with {tried}: {terms}, which leaves {percent(best.residual)}."
        ] * bool(tried)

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
            base = [own if own.family else replace(own, length=length_of(own.term)) for own in base]
            exact = not screening.score.noisy and screening.best.residual < SMALL_SHARE
            if exact and not {own.term for own in new} <= {own.term for own in base}:
                best = [
                    self._namer.candidate(own, length_of) for own in screening.best.offers if is_fixed(own)
                ]
                kept = set(kept_by([own.term for own in best], side, imposed)) - {"T"}
                base = [
                    c for c in base if c.family or all(imposed.keeps(name, c.term, side) for name in kept)
                ]
        if not (proposal := Proposal(side, base, screened=True).with_more(new)).candidates:
            raise InputError(f"no term for {to_text(side)} can be fitted to this data. Offer other terms.")
        return proposal


def _offers(candidates: Iterable[Candidate], rows: Sequence[Rows], at: Mapping[str, float]) -> list[Offer]:
    return [Offer(each(own.term, [at])[:, 0], own.length, own.term) for own in candidates for each in rows]


def _leading(drafts: Sequence[Draft]) -> Draft:
    """The smallest, unless a finer one has none of its terms: a weak wave's u_x stands in for u*u_x."""
    smallest, *larger = sorted(drafts, key=lambda own: (len(own.offers), own.cost))
    following = next((own for own in larger if len(own.offers) > len(smallest.offers)), smallest)
    replaced = set(smallest.offers).isdisjoint(following.offers)
    return following if replaced and _FINER * following.residual < smallest.residual else smallest


def _written(offer: Offer) -> sp.Expr:
    return offer.family.term if offer.family and offer.waves else offer.written
