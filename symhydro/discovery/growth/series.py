"""The search among what the screening proposes, with the series of its functions fitted anew."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.identities import linearly_dependent
from symhydro.discovery.finding import Finding
from symhydro.discovery.frontier import Fit, Frontier, frontier_with_terms, rewritten, with_rivals
from symhydro.discovery.functions import FittedFunction
from symhydro.discovery.growth.candidates import (
    Candidate,
    chosen_among,
    function_in,
    wave_candidates,
)
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Answer, Selector
from symhydro.support.errors import InputError


@dataclass(frozen=True)
class Proposal:
    """For one side. ``screened`` tells whether the sample has been searched for further terms."""

    side: sp.Expr
    candidates: Sequence[Candidate]
    screened: bool = False

    def with_more(self, candidates: Sequence[Candidate]) -> "Proposal":
        """Of those with one key, the first counts."""
        known = {own.key: own for own in self.candidates}
        first = {own.key: own for own in candidates[::-1]}
        new = {
            key: own for key, own in reversed(first.items()) if key not in known or own.adds_to(known[key])
        }
        return replace(self, candidates=list((known | new).values())) if new else self


def answer_among(
    proposals: Sequence[Proposal], selector: Selector, library: Library, earlier: Sequence[Finding] = ()
) -> Answer:
    """One search. It may go on from ``earlier`` findings."""
    series, findings, functions = _Series(selector, library), [], dict[str, FittedFunction]()
    origins: dict[tuple[sp.Expr, sp.Expr], str] = {}
    searched = series.library_of({proposal.side: proposal.candidates for proposal in proposals})
    for proposal, finding in zip(proposals, selector.findings(searched, earlier), strict=True):
        frontier, fitted = series.as_functions(finding.frontier, proposal.candidates)
        findings.append(replace(finding, frontier=frontier))
        functions |= fitted
        for own in proposal.candidates:
            term = (
                own.family.term
                if own.family and own.waves
                else with_values(own.term, frontier.chosen.parameters)
            )
            closed = (
                ""
                if own.waves or not own.family
                else " and proves constant"
                if own.shape == 1
                else ", in closed form"
            )
            origins |= {(proposal.side, term): f"{own.move}{closed}"} if own.move else {}
    shown = list(dict.fromkeys(term for finding in findings for term in finding.frontier.candidates))
    if library.grew and set(shown) != {term for terms in library.candidates.values() for term in terms}:
        grammar = searched.grammar.replace(
            name="grown", description="", extra=shown, impose=searched.grammar.impose
        )
        searched = replace(searched, grammar=grammar)
    return Answer(selector, searched, findings, functions, origins)


class _Series:
    """In the search, a series is one term of a fixed shape. After it, each wave is free."""

    def __init__(self, selector: Selector, library: Library) -> None:
        self._selector, self._library, self._by_length = selector, library, library.grew

    def library_of(self, candidates: Mapping[sp.Expr, Sequence[Candidate]]) -> Library:
        everything, grammar = [own for each in candidates.values() for own in each], self._library.grammar
        if ranges := {name: list(limits) for own in everything for name, limits in own.ranges.items()}:
            grammar = grammar.replace(tunable={**grammar.tunable, **ranges})
        return replace(
            self._library,
            grammar=grammar,
            candidates={side: [own.term for own in each] for side, each in candidates.items()},
            lengths={own.term: own.length for own in everything if self._by_length or own.family},
            estimated=frozenset(ranges),
        )

    def _refitted(self, side: sp.Expr, chosen: Sequence[Candidate]) -> tuple[Fit, list[Candidate]] | None:
        """Each wave gets a coefficient of its own. None if the data cannot tell the waves apart."""
        series = {own.key for own in chosen if own.waves}
        parts = [own for own in chosen if not (own.family and own.family.call in series)]
        parts += [wave for own in chosen if own.waves for wave in wave_candidates(own)]
        parts = list({own.term: own for own in parts}.values())
        try:
            found = self._selector.of_all(len(parts)).findings(
                replace(self.library_of({side: parts}), lengths={}, grew=False)
            )
        except InputError:
            return None
        return found[0].frontier.chosen, parts

    def as_functions(
        self, frontier: Frontier, candidates: Sequence[Candidate]
    ) -> tuple[Frontier, dict[str, FittedFunction]]:
        """A series is written as its unknown function, and its errors allow for all of its waves."""
        frontier = with_rivals(
            frontier, [fit for fit in frontier.rivals if _is_another(fit, frontier.chosen)]
        )
        fit, chosen, parts = frontier.chosen, chosen_among(frontier.chosen, candidates), list(candidates)
        if any(own.waves for own in chosen) and (refitted := self._refitted(frontier.lhs, chosen)):
            fit, parts = refitted
        families = {own.family for own in chosen if own.family and (own.waves or not self._by_length)}
        functions = {own.call.name: function_in(fit, parts, own) for own in families}
        shown = {own.term: own.family.term for own in candidates if own.family and own.waves}
        frontier = frontier_with_terms(frontier, lambda term: shown.get(term, term))
        used = [shown[own.term] for own in chosen if own.waves]
        whole, unused = (
            _gathered(frontier.chosen, fit, used) if used else frontier.chosen,
            set(shown.values()) - set(used),
        )

        def kept(fit: Fit) -> Fit | None:
            """Only the chosen equation's functions are known."""
            return whole if fit is frontier.chosen else None if unused & set(fit.terms) else fit

        return rewritten(frontier, kept, (own for own in frontier.candidates if own not in unused)), functions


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


def _is_another(rival: Fit, chosen: Fit) -> bool:
    """And not the same equation in other terms."""
    return _shapes(rival) != _shapes(chosen) and not linearly_dependent([*{*rival.terms, *chosen.terms}])


def _shapes(fit: Fit) -> set[sp.Expr]:
    """Its terms, whatever their tuned values are."""
    blanks = {sp.Float(value): sp.Symbol("<tuned>") for value in fit.parameters.values()}
    return {term.xreplace(blanks) for term in fit.terms}
