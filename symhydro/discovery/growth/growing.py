"""From data with no grammar, or a grammar with unknown functions, to equations."""

from collections.abc import Callable, Iterable, Iterator, Sequence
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
from symhydro.algebra.vectors import components
from symhydro.data.dataset import Dataset
from symhydro.data.survey import Survey
from symhydro.discovery.frontier import Fit
from symhydro.discovery.growth.candidates import Candidate, Namer
from symhydro.discovery.growth.families import EXPONENT_SPAN, Offer
from symhydro.discovery.growth.gathering import gathered, power_laws
from symhydro.discovery.growth.hearing import Hearing, Proposal, Verdict
from symhydro.discovery.growth.menu import Menu
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.growth.shortlist import favourites, is_fixed, shortlist
from symhydro.discovery.growth.sketch import CLEAN_PRICE, Draft, Sketch
from symhydro.discovery.growth.traits import traits_of
from symhydro.discovery.judgement import Finding
from symhydro.discovery.library import Library
from symhydro.discovery.searching import Search
from symhydro.discovery.stand_ins import FINER
from symhydro.discovery.structure import kept_by
from symhydro.grammar.growth import MIXED, Traits, further_terms, unknown_terms
from symhydro.printing.tables import percent
from symhydro.search.choice import TERM_FACTOR
from symhydro.statistics.verdict import POOR_FIT, SHORT, SMALL_SHARE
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
# Of the time that is left.
_SKETCH_SHARE = 0.5


@dataclass(frozen=True)
class _Sketched:
    side: sp.Expr
    base: Sequence[sp.Expr]
    sketch: Sketch
    length_of: LengthOf = description_length


class Growth:
    """``steps`` tells what was tried and gained. ``search_on`` gives a search of other data."""

    def __init__(
        self, search: Search, library: Library, search_on: Callable[[Sequence[Survey]], Search]
    ) -> None:
        self.search, self._library, self._search_on, self.steps = search, library, search_on, list[str]()
        self._data = search.ground.surveys[0].data
        self._space = JetSpace(library.complex_fields)
        self._taken = [
            *self._data.fields,
            *self._data.inputs,
            *self._data.parameters,
            *library.grammar.tunable,
        ]
        self._names = tuple(self._taken)
        self._namer = Namer(self._taken, library.complex_fields)
        self._cut_short = False

    @contextmanager
    def _sketching(self) -> Iterator[None]:
        self._watch = Watch(_SKETCH_SHARE * self.search.searcher.remaining, self.search.searcher.progress)
        with self._watch, single_threaded_blas(), np.errstate(all="ignore"):
            yield

    def _has_time(self) -> bool:
        """Ask before a part of the sketch that is otherwise left out."""
        self._cut_short |= (expired := self._watch.expired)
        return not expired

    def with_given_functions(self) -> Verdict:
        """The grammar is searched as it is. Only its functions take shape."""
        proposals = []
        with self._sketching():
            for side, terms in self._library.candidates.items():
                if len(components(side)) > 1:
                    raise InputError(f"{to_text(side)} is a vector. Fit unknown functions to one component.")
                plain = [term for term in terms if not unknowns_in(term)]
                sketch = self._sketch(side)
                sketch.make_room(self.search.options.max_terms)
                sketch.add(
                    self._offers((term for term in plain if not self._is_tunable(term)), lambda _: 1.0)
                )
                self._add_functions(
                    sketch, side, [term for term in terms if unknowns_in(term)], description_length
                )
                proposals.append(self._proposal(_Sketched(side, plain, sketch), narrow=False))
        return Hearing(self.search, self._library, self._namer.ranges, by_length=False).verdict(proposals)

    def grown(self, *, any_order: bool) -> Verdict:
        """With ``any_order``, a field's equation may be of the second order in time."""
        few = self.search.has_few_snapshots and self.search.ground.observations
        verdict = self._from_a_menu(any_order) if few else self._from_sketches(any_order)
        if self._cut_short:
            self.steps.append("The time limit ended the sketch.")
        return verdict.cut_short() if self._cut_short else verdict

    def _from_sketches(self, any_order: bool) -> Verdict:
        with self._sketching():
            first = [self._sketched(side, terms) for side, terms in self._library.candidates.items()]
            second = [
                self._second_order(own) if any_order and self._leaves_much(own) else None for own in first
            ]
            sketched = [
                b if b and b.sketch.plain_cost < a.sketch.plain_cost - CLEAN_PRICE else a
                for a, b in zip(first, second, strict=True)
            ]
        verdict, others = self._heard(sketched), list(sketched)
        for index, finding in enumerate(verdict.findings):
            if any_order and (finding.frontier.verdict == "none" or finding.frontier.chosen.size > SHORT):
                others[index] = self._other_order(sketched[index], first[index], second[index])
        if others != sketched and not self.search.searcher.remaining:
            return verdict.cut_short()
        if others != sketched:
            self.steps.append("No short equation fits, so the other order in time is judged too.")
            return min(verdict, self._heard(others), key=lambda own: sum(map(_rank, own.findings)))
        return verdict

    def _other_order(self, heard: _Sketched, first: _Sketched, second: _Sketched | None) -> _Sketched:
        """In noise, the sketch may have made the first order fit with terms that the likelihood refuses."""
        if not second and self.search.ground.is_noisy:
            with self._sketching():
                second = self._second_order(first)
        return second if second and heard is first else first

    def _from_a_menu(self, any_order: bool) -> Verdict:
        """Unless waves outrun the snapshots, the sketch adds its best terms that have no tuned constant."""
        waves = self.search.turns_fast and _oscillates(self._data)
        added: dict[sp.Expr, list[sp.Expr]] = {}
        with self._sketching():
            for side, terms in {} if waves else self._library.candidates.items():
                offers = filter(is_fixed, shortlist(self._sketched(side, terms).sketch, clean=False))
                added[side] = [self._namer.candidate(own, description_length).term for own in offers]

        def usual(side: sp.Expr) -> list[sp.Expr]:
            terms = [
                *(self._library.candidates.get(side) or self._of_second_order(side)),
                *self._viscous(side),
            ]
            return list(
                dict.fromkeys([*terms, *(t for t in added.get(side, ()) if not self._divides_by_x(t))])
            )

        menu = Menu(
            self.search, self._library, usual, self._search_on, self._names, self.steps, self._gathered
        )
        return menu.verdict(any_order=any_order, waves=waves)

    def _viscous(self, side: sp.Expr) -> list[sp.Expr]:
        """The damping of sound, which windows over few snapshots cannot measure."""
        jet = as_jet(side)
        if not jet or jet.orders != (2, 0):
            return []
        term = self._library.imposed.admitted(jet_expression(jet.shifted(0, -1)).diff(x, 2), side)
        return [] if term is None else [term]

    def _divides_by_x(self, term: sp.Expr) -> bool:
        return self._starts_at_zero and any(p.base == x and p.exp.is_negative for p in term.atoms(sp.Pow))

    def _of_second_order(self, side: sp.Expr) -> list[sp.Expr]:
        rate = jet_expression(as_jet(side).shifted(0, -1))  # type: ignore[union-attr]
        usual = [*self._library.grammar.replace(impose=()).terms(rate), rate]
        return [own for term in usual if (own := self._library.imposed.admitted(term, side)) is not None]

    def _heard(self, sketched: Sequence[_Sketched]) -> Verdict:
        proposals = [self._proposal(own, narrow=True) for own in sketched]
        if any(self._divides_by_x(candidate.term) for own in proposals for candidate in own.candidates):
            runs = (own.data for own in self.search.ground.surveys)
            self.search = self._search_on([Survey(own.window(x=(own.x[own.x > 0][0], None))) for own in runs])
            self.steps.append("The point x = 0 is left out, since a term divides by x.")
        hearing = Hearing(self.search, self._library, self._namer.ranges, by_length=True)
        return hearing.verdict(proposals, lambda fit: [*self._gathered(fit), *self._power_laws(fit)])

    def _gathered(self, fit: Fit) -> list[Candidate]:
        unknown = unknown_terms(self._traits, self._field_of(fit.lhs), self._taken)
        forms = gathered(fit, unknown, self._sample.values, self._space)
        return [own for own in forms if self._library.imposed.admitted(own.term, fit.lhs) is not None]

    def _power_laws(self, fit: Fit) -> Iterator[Candidate]:
        from_zero = min(own.data.t[0] for own in self.search.ground.surveys)
        bases = [*[abs(q)] * self._traits.ring, *[t] * bool(from_zero >= 0)]
        for base, operand, power in power_laws(fit, bases, self._sample.rows):
            least = power / 4 if base != t or not from_zero else -np.inf
            if power > least and self._library.imposed.admitted(base**power * operand, fit.lhs) is not None:
                term = self._namer.power(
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
        ground, names = self.search.ground, field_names(*self._library.columns)
        return Sample(
            ground.trajectories, names, self._library.complex_fields, skip_origin=self._starts_at_zero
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

    def _sketched(self, side: sp.Expr, base: Sequence[sp.Expr]) -> _Sketched:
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
        return _Sketched(side, base, sketch, length_in_noise if self.search.ground.is_noisy else length_of)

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

    def _leaves_much(self, own: _Sketched) -> bool:
        return own.sketch.best.residual >= (_LEADING if self.search.ground.is_noisy else SMALL_SHARE)

    def _second_order(self, first: _Sketched) -> _Sketched | None:
        best = first.sketch.best
        if not as_jet(first.side) or len(self._data.t) < _FEWEST_SNAPSHOTS or not self._has_time():
            return None
        side = first.side.diff(t)
        base = self._of_second_order(side)
        if best.residual < 0.5:  # A quick look, since the first order explains most of the motion.
            sketch = self._sketch(side)
            sketch.add(self._offers(base))
            if sketch.best.residual > best.residual:
                self._tell(side, f"{len(base)} usual terms", sketch.best)
                return _Sketched(side, base, sketch)
        return self._sketched(side, base)

    def _tell(self, side: sp.Expr, tried: str, best: Draft) -> None:
        terms = listing(to_text(_written(own), digits=3) for own in best.offers) if best.offers else "no term"
        self.steps.append(f"{to_text(side)}, with {tried}: {terms}, which leaves {percent(best.residual)}.")

    def _proposal(self, sketched: _Sketched, *, narrow: bool) -> Proposal:
        """With ``narrow``, the grammar grew. If it is then all but exact, its symmetries rule terms out."""
        sketch, side, imposed = sketched.sketch, sketched.side, self._library.imposed
        clean = not self.search.ground.is_noisy
        named = {
            own: self._namer.candidate(own, sketched.length_of) for own in shortlist(sketch, clean=clean)
        }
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


def _rank(finding: Finding) -> int:
    """0 for a short equation that passes a sharp test, 2 if nothing fits, and else 1."""
    frontier, hidden = finding.frontier, finding.judgement.hidden if finding.judgement else 0
    sound = frontier.chosen.size <= SHORT and frontier.unexplained <= SMALL_SHARE and hidden <= POOR_FIT
    return 2 if frontier.verdict == "none" else int(not sound)


def _leading(drafts: Sequence[Draft]) -> Draft:
    """The smallest, unless a finer one has none of its terms: a weak wave's u_x stands in for u*u_x."""
    smallest, *larger = sorted(drafts, key=lambda own: (len(own.offers), own.cost))
    following = next((own for own in larger if len(own.offers) > len(smallest.offers)), smallest)
    replaced = set(smallest.offers).isdisjoint(following.offers)
    return following if replaced and FINER * following.residual < smallest.residual else smallest


def _oscillates(data: Dataset) -> bool:
    """Whether the profile comes back: its deviation from the mean over time changes sign, and again."""
    values = data[data.fields[0]].reshape(len(data.t), -1)
    values = np.nan_to_num(values - np.nanmean(values, axis=0))
    overlaps = np.array([np.vdot(values[:-lag], values[lag:]).real for lag in range(1, len(values))])
    return bool(overlaps[overlaps.argmin() :].max() > 0.1 * np.vdot(values, values).real > 0 > overlaps.min())


def _written(offer: Offer) -> sp.Expr:
    if offer.family is None:
        return offer.term
    if offer.waves:
        return offer.family.term
    shape = offer.shape.xreplace({symbol: sp.Float(values[0]) for symbol, values in offer.inner.items()})
    return with_function(offer.family.term, shape)
