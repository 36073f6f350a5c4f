"""Sketches of each side among all that may grow, and the proposals that come of them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field_names, jet_expression, parameters, q, t, time_order, x
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import ASYMMETRY, LengthOf, description_length, length_in_noise
from symhydro.algebra.sign_changes import SignChanges
from symhydro.algebra.terms import canonical
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in, with_function
from symhydro.discovery.frontier import Fit
from symhydro.discovery.growth.candidates import Candidate, Namer
from symhydro.discovery.growth.families import EXPONENT_SPAN, Offer
from symhydro.discovery.growth.gathering import gathered, power_laws
from symhydro.discovery.growth.hearing import Proposal
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.growth.shortlist import favourites, is_fixed, shortlist
from symhydro.discovery.growth.sketch import CLEAN_PRICE, Draft, Sketch
from symhydro.discovery.growth.traits import traits_of
from symhydro.discovery.library import Library
from symhydro.discovery.searching import Search
from symhydro.discovery.stand_ins import FINER
from symhydro.discovery.structure import kept_by
from symhydro.grammar.growth import MIXED, Traits, further_terms, unknown_terms
from symhydro.printing.tables import percent
from symhydro.search.choice import TERM_FACTOR
from symhydro.statistics.verdict import SMALL_SHARE
from symhydro.support.errors import InputError, listing
from symhydro.support.progress import Watch
from symhydro.support.threads import single_threaded_blas

# In the sketch, what a term costs however many rows there are.
_LEAST_PRICE = 0.08
# A term must gain about this much in χ².
_NOISY_GAIN = 15.0
# With fewer snapshots, a function of time can pass for any time derivative.
_FEWEST_SNAPSHOTS = 6
# The leading terms are at most so many, and leave less than this.
_MOST_LEADING, _LEADING = 3, 0.03
# In noise, a sketch that leaves more than this is made again in wide windows. They must gain this factor.
_BLURRED, _CLEARER = 0.08, 2.0
# Of the time that is left.
_SKETCH_SHARE = 0.5


@dataclass(frozen=True)
class Sketched:
    side: sp.Expr
    base: Sequence[sp.Expr]
    sketch: Sketch
    length_of: LengthOf = description_length


@dataclass(frozen=True)
class Orders:
    """The sketches of one field, of the first and of the second order in time."""

    first: Sketched
    second: Sketched | None

    @property
    def ahead(self) -> Sketched:
        first, second = self.first, self.second
        return (
            second if second and second.sketch.plain_cost < first.sketch.plain_cost - CLEAN_PRICE else first
        )


class Sketcher:
    """It adds to ``steps``. ``cut_short`` tells whether a part of a sketch was left out for lack of time."""

    def __init__(self, search: Search, library: Library, steps: list[str]) -> None:
        self.search, self._library, self.steps = search, library, steps
        self._data = data = search.ground.surveys[0].data
        self._space = JetSpace(library.complex_fields)
        self.names = (*data.fields, *data.inputs, *data.parameters, *library.grammar.tunable)
        self._taken, self.namer = list(self.names), Namer(self.names, library.complex_fields)
        self.cut_short = False

    def of_given_terms(self, side: sp.Expr, terms: Sequence[sp.Expr]) -> Proposal:
        """Only their functions take shape."""
        plain = [term for term in terms if not unknowns_in(term)]
        with self._sketching():
            sketch = self._sketch(side)
            sketch.make_room(self.search.options.max_terms)
            sketch.add(self._offers((term for term in plain if not self._is_tunable(term)), lambda _: 1.0))
            self._add_functions(sketch, side, [own for own in terms if unknowns_in(own)], description_length)
            return self.proposal(Sketched(side, plain, sketch), narrow=False)

    def fixed_terms(self, side: sp.Expr, base: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The best that have no tuned constant."""
        with self._sketching():
            offers = filter(is_fixed, shortlist(self._sketched(side, base).sketch, clean=False))
            return [self.namer.candidate(own, description_length).term for own in offers]

    def orders(self, *, any_order: bool) -> list[Orders]:
        """For each side. With ``any_order``, the second order in time too, where the first leaves much."""
        ground = self.search.ground
        with self._sketching():
            orders = self._orders(any_order)
            if (
                (ground.is_noisy or ground.observations)
                and _most_left(orders) > _BLURRED
                and self._has_time()
            ):
                return self._in_wide_windows(orders, any_order)
            return orders

    @contextmanager
    def _sketching(self) -> Iterator[None]:
        self._watch = Watch(_SKETCH_SHARE * self.search.searcher.remaining, self.search.searcher.progress)
        with self._watch, single_threaded_blas(), np.errstate(all="ignore"):
            yield

    def _has_time(self) -> bool:
        """Ask before a part of the sketch that is otherwise left out."""
        self.cut_short |= (expired := self._watch.expired)
        return not expired

    def _orders(self, any_order: bool) -> list[Orders]:
        first = [self._sketched(side, terms) for side, terms in self._library.candidates.items()]
        return [
            Orders(own, self._second_order(own) if any_order and self._leaves_much(own) else None)
            for own in first
        ]

    def _in_wide_windows(self, narrow: list[Orders], any_order: bool) -> list[Orders]:
        """The usual ones suit white noise. Correlated noise passes them, and hides the smaller terms."""
        sample, taken = self._sample, self._taken
        self._sample, self._taken = self._sample_in(wide=True), list(self.names)
        self.steps.append("Much is left, so the sketch is made again in wider windows.")
        wide = self._orders(any_order)
        if _CLEARER * _most_left(wide) < _most_left(narrow):
            return wide
        self._sample, self._taken = sample, taken
        self.steps.append("They show little more, so the first sketch stands.")
        return narrow

    def other_order(self, orders: Orders) -> Sketched:
        """In noise, the sketch may have made the first order fit with terms that the likelihood refuses."""
        first, second = orders.first, orders.second
        if not second and self.search.ground.is_noisy:
            with self._sketching():
                second = self._second_order(first)
        return second if second and orders.ahead is first else first

    def divides_by_x(self, term: sp.Expr) -> bool:
        return self._starts_at_zero and any(p.base == x and p.exp.is_negative for p in term.atoms(sp.Pow))

    def of_second_order(self, side: sp.Expr) -> list[sp.Expr]:
        rate = jet_expression(as_jet(side).shifted(0, -1))  # type: ignore[union-attr]
        usual = [*self._library.grammar.replace(impose=()).terms(rate), rate]
        return [own for term in usual if (own := self._library.imposed.admitted(term, side)) is not None]

    def in_fewer_terms(self, fit: Fit) -> list[Candidate]:
        """Closed forms and tunable powers, each of which may replace several of its terms."""
        return [*self.closed_forms(fit), *self._power_laws(fit)]

    def closed_forms(self, fit: Fit) -> list[Candidate]:
        unknown = unknown_terms(self._traits, self._field_of(fit.lhs), self._taken)
        forms = gathered(fit, unknown, self._sample.values, self._space)
        return [own for own in forms if self._library.imposed.admitted(own.term, fit.lhs) is not None]

    def _power_laws(self, fit: Fit) -> Iterator[Candidate]:
        from_zero = min(own.data.t[0] for own in self.search.ground.surveys)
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
        return any(own.data.x[0] == 0 for own in self.search.ground.surveys) and self._traits.radial

    @cached_property
    def _sample(self) -> Sample:
        return self._sample_in(wide=False)

    def _sample_in(self, *, wide: bool) -> Sample:
        ground, names = self.search.ground, field_names(*self._library.columns)
        return Sample(
            ground.trajectories,
            names,
            self._library.complex_fields,
            skip_origin=self._starts_at_zero,
            wide=wide,
        )

    @cached_property
    def _traits(self) -> Traits:
        return traits_of(self.search.ground.surveys, self._library)

    def _is_tunable(self, term: sp.Expr) -> bool:
        return any(symbol.name in self._library.grammar.tunable for symbol in parameters(term))

    def _is_resolved(self, term: sp.Expr) -> bool:
        return len(self._data.t) >= _FEWEST_SNAPSHOTS or not self._space.lower(term).has(
            self._space.coordinate(0)
        )

    def _sketch(self, side: sp.Expr) -> Sketch:
        target, noisy = self._sample.rows(side), self.search.ground.is_noisy
        price = (
            _LEAST_PRICE + _NOISY_GAIN / (2 * np.log(TERM_FACTOR) * len(target) / 2) if noisy else CLEAN_PRICE
        )
        return Sketch(target, self.search.rough_columns, price)

    def _offers(self, terms: Iterable[sp.Expr], length_of: LengthOf = description_length) -> list[Offer]:
        return [Offer(self._sample.rows(term), length_of(term), term) for term in terms]

    def _sketched(self, side: sp.Expr, base: Sequence[sp.Expr]) -> Sketched:
        sketch, imposed, name = self._sketch(side), self._library.imposed, self._field_of(side)
        sketch.add(self._offers(base))
        self._tell(side, f"{len(base)} usual terms", sketch.best)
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
            sketch.add(replace(own, positive=own.term in mixed) for own in self._offers(further))
            self._tell(
                side, f"{len(further)} more ({listing(dict.fromkeys(further.values()), most=9)})", sketch.best
            )
        unknown = list(filter(self._is_resolved, unknown_terms(self._traits, name, self._taken)))
        self._taken += [call.name for call in unknowns_in(*unknown)]
        length_of = self._lengths_beside_the_leading_terms(sketch, side)
        self._add_functions(sketch, side, unknown, length_of)
        return Sketched(side, base, sketch, length_in_noise if self.search.ground.is_noisy else length_of)

    def _lengths_beside_the_leading_terms(self, sketch: Sketch, side: sp.Expr) -> LengthOf:
        """Many corrections trim a smooth misfit alike. A true one keeps the leading terms' symmetries."""
        near = [own for own in sketch.drafts if own.residual < _LEADING and len(own.offers) <= _MOST_LEADING]
        if self.search.ground.is_noisy or self._library.complex_fields or not near:
            return description_length
        leading = _leading(near)
        changes = SignChanges(side, [own.term for own in leading.offers])
        rivals = {own.term for own in sketch.near(leading)}

        def length_of(term: sp.Expr) -> float:
            return description_length(term) + ASYMMETRY * (term not in rivals and changes.broken_by(term))

        sketch.measure_anew(length_of)
        # One that could replace a leading term is a correction too, if it stands beside them all.
        kept = {own.term for own in leading.offers}
        while kept < (best := {own.term for own in sketch.best.offers}) and (beside := rivals & best - kept):
            rivals -= beside
            sketch.measure_anew(length_of)
        terms = listing(to_text(own.term) for own in leading.offers)
        self.steps.append(f"{to_text(side)}: a term that breaks a symmetry of {terms} now counts as longer.")
        return length_of

    def _add_functions(
        self, sketch: Sketch, side: sp.Expr, terms: Sequence[sp.Expr], length_of: LengthOf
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
        sketch.add_functions(families, go_on, every=given)
        if terms:
            self._tell(side, f"{len(families)} unknown functions, and closed forms for them", sketch.best)

    def _leaves_much(self, own: Sketched) -> bool:
        return own.sketch.best.residual >= (_LEADING if self.search.ground.is_noisy else SMALL_SHARE)

    def _second_order(self, first: Sketched) -> Sketched | None:
        best = first.sketch.best
        if not as_jet(first.side) or len(self._data.t) < _FEWEST_SNAPSHOTS or not self._has_time():
            return None
        side = first.side.diff(t)
        base = self.of_second_order(side)
        if best.residual < 0.5:  # A quick look, since the first order explains most of the motion.
            sketch = self._sketch(side)
            sketch.add(self._offers(base))
            if sketch.best.residual > best.residual:
                self._tell(side, f"{len(base)} usual terms", sketch.best)
                return Sketched(side, base, sketch)
        return self._sketched(side, base)

    def _tell(self, side: sp.Expr, tried: str, best: Draft) -> None:
        terms = listing(to_text(_written(own), digits=3) for own in best.offers) if best.offers else "no term"
        self.steps.append(f"{to_text(side)}, with {tried}: {terms}, which leaves {percent(best.residual)}.")

    def proposal(self, sketched: Sketched, *, narrow: bool) -> Proposal:
        """With ``narrow``, the grammar grew. If it is then all but exact, its symmetries rule terms out."""
        sketch, side, imposed = sketched.sketch, sketched.side, self._library.imposed
        clean = not self.search.ground.is_noisy
        named = {own: self.namer.candidate(own, sketched.length_of) for own in shortlist(sketch, clean=clean)}
        new = {own.term: own for own in named.values()}
        base = {term: Candidate(term, sketched.length_of(term) if narrow else 1.0) for term in sketched.base}
        if narrow and clean and not set(new) <= set(base) and sketch.best.residual < SMALL_SHARE:
            terms = [named[own].term for own in sketch.best.offers if own in named and is_fixed(own)]
            kept = set(kept_by(terms, side, imposed)) - {"T"}
            base = {
                term: own for term, own in base.items() if all(imposed.keeps(n, term, side) for n in kept)
            }
        if not (candidates := list((base | new | (base if narrow else {})).values())):
            raise InputError(f"no term for {to_text(side)} can be fitted to this data. Offer other terms.")
        with_series = (
            [named[own] for own in draft.offers]
            for draft in favourites(sketch)
            if any(own.waves for own in draft.offers) and set(draft.offers) <= set(named)
        )
        return Proposal(side, candidates, next(with_series, []))


def _most_left(orders: Sequence[Orders]) -> float:
    return max(own.ahead.sketch.best.residual for own in orders)


def _leading(drafts: Sequence[Draft]) -> Draft:
    """The smallest, unless a finer one has none of its terms: a weak wave's u_x stands in for u*u_x."""
    smallest, *larger = sorted(drafts, key=lambda own: (len(own.offers), own.cost))
    following = next((own for own in larger if len(own.offers) > len(smallest.offers)), smallest)
    replaced = set(smallest.offers).isdisjoint(following.offers)
    return following if replaced and FINER * following.residual < smallest.residual else smallest


def _written(offer: Offer) -> sp.Expr:
    if offer.family is None:
        return offer.term
    if offer.waves:
        return offer.family.term
    shape = offer.shape.xreplace({symbol: sp.Float(values[0]) for symbol, values in offer.inner.items()})
    return with_function(offer.family.term, shape)
