"""The proposals of the sketch before the search proper, with the series of their functions fitted anew."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.identities import linearly_dependent
from symhydro.algebra.length import RARER, description_length
from symhydro.algebra.unknowns import with_function
from symhydro.discovery.frontier import Fit, Frontier, frontier_with_terms, with_rivals
from symhydro.discovery.functions import FittedFunction
from symhydro.discovery.growth.candidates import (
    Candidate,
    chosen_among,
    function_in,
    tunables_in,
    wave_candidates,
)
from symhydro.discovery.judgement import Finding
from symhydro.discovery.library import Library
from symhydro.discovery.searching import Search
from symhydro.statistics.verdict import SMALL_SHARE
from symhydro.support.errors import InputError

_MOST_REHEARINGS = 2


@dataclass(frozen=True)
class Proposal:
    """For one side. ``favourites`` are the sketch's best equation that has a series, if one does."""

    side: sp.Expr
    candidates: Sequence[Candidate]
    favourites: Sequence[Candidate] = ()

    def with_more(self, candidates: Iterable[Candidate]) -> "Proposal":
        known = {own.term for own in self.candidates}
        new = [own for own in candidates if own.term not in known]
        return replace(self, candidates=[*self.candidates, *new]) if new else self


@dataclass(frozen=True)
class Verdict:
    library: Library
    findings: list[Finding]
    functions: dict[str, FittedFunction]

    @property
    def cost(self) -> float:
        chosen = (own.found.get(own.plain.chosen.size) for own in self.findings)
        return sum(regression.cost(subset.columns) for regression, subset in filter(None, chosen))

    @property
    def ran_out(self) -> bool:
        return any(own.ran_out for own in self.findings)

    def cut_short(self) -> "Verdict":
        return replace(self, findings=[replace(own, ran_out=True) for own in self.findings])


class Hearing:
    """``ranges`` are those of the inner constants. If those are ``estimated``, they lie near the middle.

    Without ``by_length``, a plain term has the length 1.
    """

    def __init__(
        self,
        search: Search,
        library: Library,
        ranges: Mapping[str, Sequence[float]],
        *,
        by_length: bool,
        estimated: bool = True,
    ) -> None:
        self._estimated = estimated
        self._search, self._library, self._ranges, self._by_length = search, library, ranges, by_length

    def verdict(
        self, proposals: Sequence[Proposal], further: Callable[[Fit], Iterable[Candidate]] = lambda _: ()
    ) -> Verdict:
        """It is heard again if equations that the likelihood chose suggest ``further`` candidates."""
        proposals = [self._with_better_series(own) for own in proposals]
        verdict = self._verdict(proposals)
        if not self._search.ground.is_noisy:
            verdict = self._or_closed(verdict, proposals)
        for _ in range(_MOST_REHEARINGS):
            wider = [
                own.with_more(further(finding.frontier.chosen) if finding.judgement else ())
                for own, finding in zip(proposals, verdict.findings, strict=True)
            ]
            if wider == proposals or verdict.ran_out:
                break
            second = self._verdict(wider) if self._search.searcher.remaining else None
            if not second or second.ran_out:
                return verdict.cut_short()
            if any(map(_fits_worse, second.findings, verdict.findings)):
                break
            proposals, verdict = wider, second
        return verdict

    def _or_closed(self, verdict: Verdict, proposals: Sequence[Proposal]) -> Verdict:
        """On a misfit, a series is the best of every size and hides closed forms, so they are heard too."""
        if all(own.closed for own in verdict.functions.values()):
            return verdict
        closed = [Proposal(own.side, [c for c in own.candidates if not c.waves]) for own in proposals]
        if not all(own.candidates for own in closed):
            return verdict
        if not self._search.searcher.remaining:
            return verdict.cut_short()
        return min(self._verdict(closed), verdict, key=lambda own: own.cost)

    def _verdict(self, proposals: Sequence[Proposal]) -> Verdict:
        library = self._library_of({own.side: own.candidates for own in proposals})
        findings, functions = [], dict[str, FittedFunction]()
        for proposal, finding in zip(proposals, self._search.findings(library), strict=True):
            frontier, own = self._with_functions(finding.frontier, proposal.candidates)
            cut_short = bool(own) and self._search.searcher.deadline.missed  # Its series was fitted anew.
            findings.append(replace(finding, frontier=frontier, ran_out=finding.ran_out or cut_short))
            functions |= own
        shown = [term for own in findings for term in own.frontier.candidates]
        if self._by_length and set(shown) != {
            term for own in self._library.candidates.values() for term in own
        }:
            grammar = library.grammar.replace(
                name="grown", description="", extra=_once(shown), impose=library.grammar.impose
            )
            library = replace(library, grammar=grammar)
        return Verdict(library, findings, functions)

    def _library_of(self, candidates: Mapping[sp.Expr, Sequence[Candidate]]) -> Library:
        everything, grammar = [own for each in candidates.values() for own in each], self._library.grammar
        if ranges := {name: own for name, own in self._ranges.items() if name in tunables_in(everything)}:
            grammar = grammar.replace(tunable={**grammar.tunable, **ranges})
        return replace(
            self._library,
            grammar=grammar,
            candidates={side: [own.term for own in each] for side, each in candidates.items()},
            lengths={own.term: own.length for own in everything if self._by_length or own.family},
            estimated=frozenset(ranges if self._estimated else ()),
        )

    def _refitted(self, side: sp.Expr, chosen: Sequence[Candidate]) -> tuple[Fit, list[Candidate]] | None:
        """Each wave gets a coefficient of its own. None if the data cannot tell the waves apart."""
        series = {own.family for own in chosen if own.waves}
        parts = [own for own in chosen if not own.waves and own.family not in series]
        parts += [wave for own in chosen if own.waves for wave in wave_candidates(own)]
        parts = list({own.term: own for own in parts}.values())
        try:
            found = self._search.of_all(len(parts)).findings(
                replace(self._library_of({side: parts}), lengths={})
            )
        except InputError:
            return None
        return found[0].frontier.chosen, parts

    def _with_better_series(self, proposal: Proposal) -> Proposal:
        """Least squares gave their shapes, and the errors of those must not pass for further terms."""
        series = [own for own in proposal.favourites if own.waves]
        if not series or not (refitted := self._refitted(proposal.side, proposal.favourites)):
            return proposal
        better = {}
        for own in series:
            assert own.family
            shape = function_in(*refitted, own.family).shape
            better[own.term] = replace(own, term=with_function(own.family.term, shape), shape=shape)
        return replace(proposal, candidates=[better.get(own.term, own) for own in proposal.candidates])

    def _with_functions(
        self, frontier: Frontier, candidates: Sequence[Candidate]
    ) -> tuple[Frontier, dict[str, FittedFunction]]:
        """A series is written as its unknown function, and its errors allow for all of its waves."""
        lengths = {own.term: own.length for own in candidates}
        frontier = with_rivals(
            frontier, [own for own in frontier.rivals if _is_as_simple(own, frontier.chosen, lengths)]
        )
        fit, chosen, parts = frontier.chosen, chosen_among(frontier.chosen, candidates), list(candidates)
        if any(own.waves for own in chosen) and (refitted := self._refitted(frontier.lhs, chosen)):
            fit, parts = refitted
        families = {own.family for own in chosen if own.family and (own.waves or not self._by_length)}
        functions = {own.call.name: function_in(fit, parts, own) for own in families}
        shown = {own.term: own.family.term for own in candidates if own.family and own.waves}
        frontier = frontier_with_terms(frontier, lambda term: shown.get(term, term))
        if not any(own.waves for own in chosen):
            # Only the chosen equation's functions are kept.
            kept = [own for own in (*frontier, *frontier.rivals) if not set(own.terms) & set(shown.values())]
            candidates_left = tuple(term for term in frontier.candidates if term not in shown.values())
            fits = tuple(own for own in frontier if any(own is other for other in kept))
            frontier = replace(frontier, fits=fits, candidates=candidates_left)
            return with_rivals(frontier, [own for own in frontier.rivals if own in kept]), functions
        whole = _gathered(frontier.chosen, fit, [shown[own.term] for own in chosen if own.waves])
        unused = {term for own, term in shown.items() if term not in whole.terms}
        fits = tuple(
            whole if own is frontier.chosen else own for own in frontier if not unused & set(own.terms)
        )
        frontier = replace(
            frontier,
            chosen=whole,
            fits=fits,
            candidates=tuple(t for t in frontier.candidates if t not in unused),
        )
        return with_rivals(
            frontier, [own for own in frontier.rivals if not unused & set(own.terms)]
        ), functions


def _fits_worse(wider: Finding, first: Finding) -> bool:
    """With more terms to choose from, that shows a search that went astray."""
    lost = bool(first.judgement and not first.rejected and (wider.rejected or not wider.judgement))
    return lost or wider.frontier.unexplained > first.frontier.unexplained + SMALL_SHARE


def _gathered(chosen: Fit, refitted: Fit, series: Sequence[sp.Expr]) -> Fit:
    """The chosen fit with the numbers of the one in which each wave was free."""
    if set(refitted.terms) & set(series) or refitted.parameters.keys() != chosen.parameters.keys():
        refitted = chosen
    values = {sp.Float(chosen.parameters[name]): sp.Float(own) for name, own in refitted.parameters.items()}
    terms = {term: term.xreplace(values) for term in chosen.terms}
    kept = [term for term, own in terms.items() if term in series or own in refitted.coefficients]
    return replace(
        chosen,
        coefficients={terms[t]: 1.0 if t in series else refitted.coefficients[terms[t]] for t in kept},
        errors={terms[t]: 0.0 if t in series else refitted.errors[terms[t]] for t in kept},
        weights={terms[t]: chosen.weights[t] for t in kept},
        parameters=refitted.parameters,
        parameter_errors=refitted.parameter_errors,
        correlations=(),
        optimal=False,
        chi2=refitted.chi2,
        dof=refitted.dof,
    )


def _is_as_simple(rival: Fit, chosen: Fit, lengths: Mapping[sp.Expr, float]) -> bool:
    """And another equation, not the same one in other terms."""

    def rarity(fit: Fit) -> float:
        known = {with_values(term, fit.parameters): own for term, own in lengths.items()}
        return float(np.sum([known.get(term, description_length(term)) - 1 for term in fit.terms])) + len(
            fit.parameters
        )

    if (
        chosen.chi2 is None
        and rarity(rival) > rarity(chosen) + RARER
        and rival.residual > 0.95 * chosen.residual
    ):
        return False
    return _shapes(rival) != _shapes(chosen) and not linearly_dependent([*{*rival.terms, *chosen.terms}])


def _shapes(fit: Fit) -> set[sp.Expr]:
    """Its terms, whatever their tuned values are."""
    blanks = {sp.Float(value): sp.Symbol("<tuned>") for value in fit.parameters.values()}
    return {term.xreplace(blanks) for term in fit.terms}


def _once(terms: Sequence[sp.Expr]) -> list[sp.Expr]:
    return list(dict.fromkeys(terms))
