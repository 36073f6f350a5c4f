"""Screenings of each side among all that may grow, and the proposals that come of them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.fields import (
    as_jet,
    field,
    field_names,
    jet_expression,
    parameters,
    q,
    t,
    time_order,
    x,
)
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import ASYMMETRY, LengthOf, description_length, length_in_noise
from symhydro.algebra.sign_changes import SignChanges
from symhydro.algebra.terms import canonical
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in, with_function
from symhydro.discovery.finding import Finding
from symhydro.discovery.frontier import Fit
from symhydro.discovery.growth.candidates import Candidate, Namer
from symhydro.discovery.growth.families import EXPONENT_SPAN, Offer
from symhydro.discovery.growth.gathering import exponentials, gathered, power_laws
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.growth.screening import CLEAN_PRICE, Draft, Screening
from symhydro.discovery.growth.series import Proposal
from symhydro.discovery.growth.shortlist import favourites, is_fixed, shortlist
from symhydro.discovery.growth.traits import allows_multipliers, traits_of
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Selector
from symhydro.discovery.structure import kept_by
from symhydro.grammar.growth import FLUXES, MIXED, Traits, further_terms, unknown_terms
from symhydro.printing.tables import percent
from symhydro.statistics.misfit import MISFIT_FEATURES, SMALL_SHARE
from symhydro.support.errors import InputError, listing
from symhydro.support.progress import Watch
from symhydro.support.threads import single_threaded_blas
from symhydro.support.work import Work

# In the screening, what a term costs however many rows there are.
_LEAST_PRICE = 0.08
# With fewer snapshots, a function of time can pass for any time derivative.
_FEWEST_SNAPSHOTS = 6
# The leading terms are at most so many, and leave less than this.
_MOST_LEADING, _LEADING = 3, 0.03
# In noise, a screening that leaves more than this is made again in wide windows. They must gain this factor.
_BLURRED, _CLEARER = 0.08, 2.0
# An equation that leaves less by this factor is a finer one.
_FINER = 2.0
# The exponents of anomalous diffusion: of a diffusivity in time, and of Lévy flights.
_TIME_EXPONENTS, _LEVY_EXPONENTS = (-0.9, 2.0), (0.3, 3.9)


@dataclass(frozen=True)
class Screened:
    side: sp.Expr
    base: Sequence[sp.Expr]
    screening: Screening
    length_of: LengthOf = description_length


@dataclass(frozen=True)
class Orders:
    """The screenings of one field, of the first and of the second order in time."""

    first: Screened
    second: Screened | None

    @property
    def ahead(self) -> Screened:
        first, second = self.first, self.second
        return (
            second
            if second and second.screening.plain_cost < first.screening.plain_cost - CLEAN_PRICE
            else first
        )


class Screener:
    """It adds to ``steps``."""

    def __init__(self, selector: Selector, library: Library, steps: list[str]) -> None:
        self._selector, self._prepared, self._library, self.steps = (
            selector,
            selector.prepared,
            library,
            steps,
        )
        self._data = data = self._prepared.surveys[0].data
        self._space = JetSpace(library.complex_fields)
        self.names = (*data.fields, *data.inputs, *data.parameters, *library.grammar.tunable)
        self._taken, self.namer = list(self.names), Namer(self.names, library.complex_fields)

    def of_given_terms(self, side: sp.Expr, terms: Sequence[sp.Expr]) -> Proposal:
        """Only their functions take shape."""
        plain = [term for term in terms if not unknowns_in(term)]
        with self._screening():
            screening = self._new_screening(side)
            screening.make_room(self._selector.options.max_terms)
            screening.add(self._offers((term for term in plain if not self._is_tunable(term)), lambda _: 1.0))
            self._add_functions(
                screening, side, [own for own in terms if unknowns_in(own)], description_length
            )
            return self.proposal(Screened(side, plain, screening))

    def for_the_solver(self, side: sp.Expr, *, screened: bool) -> Proposal:
        """The usual terms, and those that windows over few snapshots cannot measure.

        If it is ``screened``, also the screening's best that have no tuned constant.
        """
        usual = self._library.candidates.get(side) or self.of_second_order(side)
        terms = [*usual, *self._unmeasured(side)]
        if screened:
            fluxes = further_terms(self._traits, self._field_of(side), side).get(FLUXES, ())
            admitted = (self._library.imposed.admitted(canonical(term, self._space), side) for term in fluxes)
            terms += [term for term in admitted if term is not None]
            with self._screening():
                offers = filter(is_fixed, shortlist(self._screened(side, usual).screening, clean=False))
                named = (self.namer.candidate(offer, description_length) for offer in offers)
                terms += [candidate.term for candidate in named if self._admits(candidate, side)]
        terms = [term for term in dict.fromkeys(terms) if not self.divides_by_x(term)]
        return Proposal(side, [Candidate(term, length_in_noise(term)) for term in terms])

    def _unmeasured(self, side: sp.Expr) -> Iterator[sp.Expr]:
        """The damping of sound, and anomalous diffusion."""
        jet, surveys, imposed = as_jet(side), self._prepared.surveys, self._library.imposed
        if jet and jet.orders == (2, 0):
            viscous = imposed.admitted(jet_expression(jet.shifted(0, -1)).diff(x, 2), side)
            yield from [] if viscous is None else [viscous]
        elif (
            jet
            and jet.orders == (1, 0)
            and len(self._library.candidates) == 1
            and not self._library.complex_fields
        ):
            u, start, powers = field(jet.field), min(survey.data.t[0] for survey in surveys), []
            if start >= 0:
                powers.append((t, u.diff(x, 2), (_TIME_EXPONENTS[0] if start else 0.02, _TIME_EXPONENTS[1])))
            if all(allows_multipliers(survey, [jet.field]) for survey in surveys):
                powers.append((abs(q), u, _LEVY_EXPONENTS))
            for base, operand, limits in powers:
                if imposed.admitted(base ** sp.Rational(1, 3) * operand, side) is not None:
                    yield self.namer.power(base, operand, *limits, estimated=False)

    def orders(self, *, any_order: bool) -> list[Orders]:
        """For each side. With ``any_order``, the second order in time too, where the first leaves much."""
        prepared = self._prepared
        with self._screening():
            orders = self._orders(any_order)
            if (
                (prepared.is_noisy or prepared.observations)
                and _most_left(orders) > _BLURRED
                and self._has_time()
            ):
                return self._in_wide_windows(orders, any_order)
            return orders

    @contextmanager
    def _screening(self) -> Iterator[None]:
        self._watch = Watch(None, self._selector.options.subsets.progress)
        with self._watch, single_threaded_blas(), np.errstate(all="ignore"):
            yield

    def _has_time(self) -> bool:
        """Ask before a part of the screening that is otherwise left out."""
        return not self._selector.clock.is_up()

    def _orders(self, any_order: bool) -> list[Orders]:
        first = [self._screened(side, terms) for side, terms in self._library.candidates.items()]
        return [
            Orders(own, self._second_order(own) if any_order and self._leaves_much(own) else None)
            for own in first
        ]

    def _in_wide_windows(self, narrow: list[Orders], any_order: bool) -> list[Orders]:
        """The usual ones suit white noise. Correlated noise passes them, and hides the smaller terms."""
        sample, taken = self._sample, self._taken
        self._sample, self._taken = self._sample_in(wide=True), list(self.names)
        self.steps.append("Much is left, so the screening is made again in wider windows.")
        wide = self._orders(any_order)
        if _CLEARER * _most_left(wide) < _most_left(narrow):
            return wide
        self._sample, self._taken = sample, taken
        self.steps.append("They show little more, so the first screening stands.")
        return narrow

    def other_order(self, orders: Orders) -> Screened:
        """In noise, the screening may have made one order fit with terms that the likelihood refuses."""
        first, second = orders.first, orders.second
        if not second and self._prepared.is_noisy:
            with self._screening():
                second = self._second_order(first)
        return second if second and orders.ahead is first else first

    def divides_by_x(self, term: sp.Expr) -> bool:
        return self._starts_at_zero and any(p.base == x and p.exp.is_negative for p in term.atoms(sp.Pow))

    def of_second_order(self, side: sp.Expr) -> list[sp.Expr]:
        rate = jet_expression(as_jet(side).shifted(0, -1))  # type: ignore[union-attr]
        usual = [*self._library.grammar.replace(impose=()).terms(rate), rate]
        return [own for term in usual if (own := self._library.imposed.admitted(term, side)) is not None]

    def in_fewer_terms(self, finding: Finding) -> list[Candidate]:
        """Closed forms and tunable shapes, each of which may replace several of its terms."""
        fit, values = finding.frontier.chosen, self._sample.values
        unknown = unknown_terms(self._traits, self._field_of(fit.lhs), self._taken)
        forms = list(gathered(fit, unknown, values, self._space))
        # With its constant, an exponential is longer than two plain terms. It must then fit better.
        hopeful = finding.goodness.ends and (fit.size > 2 or finding.goodness.unexplained)
        for term, low, high in exponentials(fit, unknown, values, self._space) if hopeful else ():
            forms.append(
                Candidate(shaped := self.namer.exponential(term, low, high), length_in_noise(shaped))
            )
        return [*(form for form in forms if self._admits(form, fit.lhs)), *self._power_laws(fit)]

    def _admits(self, candidate: Candidate, side: sp.Expr) -> bool:
        """Whether it keeps what is imposed, with its constants at some value of no special kind."""
        ranges = self.namer.ranges
        values = {s.name: sum(ranges[s.name]) / 2 for s in parameters(candidate.term) if s.name in ranges}
        return self._library.imposed.admitted(with_values(candidate.term, values), side) is not None

    def _power_laws(self, fit: Fit) -> Iterator[Candidate]:
        from_zero = min(own.data.t[0] for own in self._prepared.surveys)
        bases = [*[abs(q)] * self._traits.ring, *[t] * bool(from_zero >= 0)]
        for base, operand, power in power_laws(fit, bases, self._sample.rows):
            least = power / 4 if base != t or not from_zero else -np.inf
            if power > least and self._library.imposed.admitted(base**power * operand, fit.lhs) is not None:
                term = self.namer.power(
                    base, operand, max(power - EXPONENT_SPAN, least), power + EXPONENT_SPAN
                )
                yield Candidate(term, length_in_noise(term))

    def _field_of(self, side: sp.Expr) -> str:
        return next(name for name in field_names(side) if name in self._traits.fields)

    @cached_property
    def _starts_at_zero(self) -> bool:
        return any(own.data.x[0] == 0 for own in self._prepared.surveys) and self._traits.radial

    @cached_property
    def _sample(self) -> Sample:
        return self._sample_in(wide=False)

    def _sample_in(self, *, wide: bool) -> Sample:
        prepared, names = self._prepared, field_names(*self._library.columns)
        return Sample(
            prepared.trajectories,
            names,
            self._library.complex_fields,
            skip_origin=self._starts_at_zero,
            wide=wide,
        )

    @cached_property
    def _traits(self) -> Traits:
        return traits_of(self._prepared.surveys, self._library)

    def _is_tunable(self, term: sp.Expr) -> bool:
        return any(symbol.name in self._library.grammar.tunable for symbol in parameters(term))

    def _is_resolved(self, term: sp.Expr) -> bool:
        return len(self._data.t) >= _FEWEST_SNAPSHOTS or not self._space.lower(term).has(
            self._space.coordinate(0)
        )

    def _new_screening(self, side: sp.Expr) -> Screening:
        target, noisy = self._sample.rows(side), self._prepared.is_noisy
        # In noise, half the rows are independent, and stand where a misfit has its few features.
        price = _LEAST_PRICE + 2 * MISFIT_FEATURES / len(target) if noisy else CLEAN_PRICE
        return Screening(target, Work(self._selector.options.effort, self._selector.clock), price)

    def _offers(self, terms: Iterable[sp.Expr], length_of: LengthOf = description_length) -> list[Offer]:
        return [Offer(self._sample.rows(term), length_of(term), term) for term in terms]

    def _screened(self, side: sp.Expr, base: Sequence[sp.Expr]) -> Screened:
        screening, imposed, name = self._new_screening(side), self._library.imposed, self._field_of(side)
        screening.add(self._offers(base))
        self._tell(side, f"{len(base)} usual terms", screening.best)
        further: dict[sp.Expr, str] = {}
        for kind, terms in further_terms(self._traits, name, side).items():
            admitted = (imposed.admitted(canonical(term, self._space), side) for term in terms)
            further |= {term: kind for term in admitted if term is not None and term not in base}
        further = {term: kind for term, kind in further.items() if self._is_resolved(term)}
        if self._has_time():
            self._watch.report(f"trying more terms for {to_text(side)}", 0)
            # With the other sign, a term such as u_txx makes the equation singular at some wavenumber.
            mixed = [
                term
                for term, kind in further.items()
                if kind == MIXED and time_order(term) == time_order(side)
            ]
            screening.add(replace(own, positive=own.term in mixed) for own in self._offers(further))
            self._tell(
                side,
                f"{len(further)} more ({listing(dict.fromkeys(further.values()), most=9)})",
                screening.best,
            )
        unknown = list(filter(self._is_resolved, unknown_terms(self._traits, name, self._taken)))
        self._taken += [call.name for call in unknowns_in(*unknown)]
        length_of = self._lengths_beside_the_leading_terms(screening, side)
        self._add_functions(screening, side, unknown, length_of)
        return Screened(side, base, screening, length_in_noise if self._prepared.is_noisy else length_of)

    def _lengths_beside_the_leading_terms(self, screening: Screening, side: sp.Expr) -> LengthOf:
        """Many corrections trim a smooth misfit alike. A true one keeps the leading terms' symmetries."""
        near = [
            own for own in screening.drafts if own.residual < _LEADING and len(own.offers) <= _MOST_LEADING
        ]
        if self._prepared.is_noisy or self._library.complex_fields or not near:
            return description_length
        leading = _leading(near)
        changes = SignChanges(side, [own.term for own in leading.offers])
        rivals = {own.term for own in screening.near(leading)}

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
        self.steps.append(f"{to_text(side)}: a term that breaks a symmetry of {terms} now counts as longer.")
        return length_of

    def _add_functions(
        self, screening: Screening, side: sp.Expr, terms: Sequence[sp.Expr], length_of: LengthOf
    ) -> None:
        given = bool(unknowns_in(*self._library.columns))

        def go_on(share: float) -> bool:
            self._watch.report(f"fitting unknown functions for {to_text(side)}", share)
            return given or self._has_time()

        families = [
            own
            for term in terms
            if go_on(0) and (own := self._sample.family(term, side, self._library.imposed, length_of))
        ]
        screening.add_functions(families, go_on, every=given)
        if terms:
            self._tell(side, f"{len(families)} unknown functions, and closed forms for them", screening.best)

    def _leaves_much(self, own: Screened) -> bool:
        return own.screening.best.residual >= (_LEADING if self._prepared.is_noisy else SMALL_SHARE)

    def _second_order(self, first: Screened) -> Screened | None:
        best = first.screening.best
        if not as_jet(first.side) or len(self._data.t) < _FEWEST_SNAPSHOTS or not self._has_time():
            return None
        side = first.side.diff(t)
        base = self.of_second_order(side)
        if best.residual < 0.5:  # A quick look, since the first order explains most of the motion.
            screening = self._new_screening(side)
            screening.add(self._offers(base))
            if screening.best.residual > best.residual:
                self._tell(side, f"{len(base)} usual terms", screening.best)
                return Screened(side, base, screening)
        return self._screened(side, base)

    def _tell(self, side: sp.Expr, tried: str, best: Draft) -> None:
        terms = listing(to_text(_written(own), digits=3) for own in best.offers) if best.offers else "no term"
        self.steps.append(f"{to_text(side)}, with {tried}: {terms}, which leaves {percent(best.residual)}.")

    def proposal(self, screened: Screened) -> Proposal:
        """If a grammar that grew is all but exact, its symmetries rule terms out."""
        narrow = self._library.grew
        screening, side, imposed = screened.screening, screened.side, self._library.imposed
        clean = not self._prepared.is_noisy
        named = {
            own: self.namer.candidate(own, screened.length_of) for own in shortlist(screening, clean=clean)
        }
        named = {offer: own for offer, own in named.items() if not narrow or self._admits(own, side)}
        new = {own.term: own for own in named.values()}
        base = {term: Candidate(term, screened.length_of(term) if narrow else 1.0) for term in screened.base}
        if narrow and clean and not set(new) <= set(base) and screening.best.residual < SMALL_SHARE:
            terms = [named[own].term for own in screening.best.offers if own in named and is_fixed(own)]
            kept = set(kept_by(terms, side, imposed)) - {"T"}
            base = {
                term: own for term, own in base.items() if all(imposed.keeps(n, term, side) for n in kept)
            }
        if not (candidates := list((base | new | (base if narrow else {})).values())):
            raise InputError(f"no term for {to_text(side)} can be fitted to this data. Offer other terms.")
        with_series = (
            [named[own] for own in draft.offers]
            for draft in favourites(screening)
            if any(own.waves for own in draft.offers) and set(draft.offers) <= set(named)
        )
        return Proposal(side, candidates, next(with_series, []))


def _most_left(orders: Sequence[Orders]) -> float:
    return max(own.ahead.screening.best.residual for own in orders)


def _leading(drafts: Sequence[Draft]) -> Draft:
    """The smallest, unless a finer one has none of its terms: a weak wave's u_x stands in for u*u_x."""
    smallest, *larger = sorted(drafts, key=lambda own: (len(own.offers), own.cost))
    following = next((own for own in larger if len(own.offers) > len(smallest.offers)), smallest)
    replaced = set(smallest.offers).isdisjoint(following.offers)
    return following if replaced and _FINER * following.residual < smallest.residual else smallest


def _written(offer: Offer) -> sp.Expr:
    if offer.family is None:
        return offer.term
    if offer.waves:
        return offer.family.term
    shape = offer.shape.xreplace({symbol: sp.Float(values[0]) for symbol, values in offer.inner.items()})
    return with_function(offer.family.term, shape)
