"""What a side may grow: its usual terms, further ones, and unknown functions, as far as the data allows."""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property

import sympy as sp

from symhydro.algebra.fields import as_jet, field_names, jet_expression, parameters, x
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import description_length
from symhydro.algebra.terms import canonical
from symhydro.algebra.unknowns import unknowns_in
from symhydro.data.dataset import axes_of, is_chunked
from symhydro.data.survey import Survey
from symhydro.discovery.growth.candidates import Candidate
from symhydro.discovery.growth.series import Proposal
from symhydro.discovery.library import Library
from symhydro.discovery.prepared import Prepared
from symhydro.grammar.growth import Traits, further_terms, unknown_terms
from symhydro.numerics.gaps import without_gaps


class Reach:
    """Unless the library grew, it ends with the library's own functions. ``names`` are those in use."""

    def __init__(self, prepared: Prepared, library: Library) -> None:
        self._prepared, self.library, data = prepared, library, prepared.surveys[0].data
        self.names = (*data.fields, *data.inputs, *data.parameters, *library.grammar.tunable)
        self._taken, self.beyond = list(self.names), cache(self._beyond)

    def usual(self, side: sp.Expr) -> Proposal:
        """The library's terms. The second order in time takes those of the first, and a damping."""
        library, jet = self.library, as_jet(side)
        if jet and side not in library.candidates:
            rate = jet_expression(jet.shifted(0, -1))
            terms = self.admitted([*library.grammar.replace(impose=()).terms(rate), rate], side)
        else:
            terms = [term for term in library.candidates[side] if not unknowns_in(term)]
        if jet and jet.orders == (2, 0) and library.grew and self._prepared.has_few_snapshots:
            terms += self.admitted([jet_expression(jet.shifted(0, -1)).diff(x, 2)], side)
        return Proposal(
            side, [Candidate(own, description_length(own) if library.grew else 1.0) for own in terms]
        )

    def _beyond(self, side: sp.Expr) -> tuple[dict[sp.Expr, str], list[sp.Expr]]:
        """The further terms with their kinds, and those that have an unknown function."""
        if not self.library.grew:
            return {}, list(filter(unknowns_in, self.library.candidates[side]))
        name = next(name for name in field_names(side) if name in self._traits.fields)
        further = {
            term: kind
            for kind, terms in further_terms(self._traits, name, side).items()
            for term in self.admitted(
                (canonical(own, JetSpace(self.library.complex_fields)) for own in terms), side
            )
        }
        unknown = unknown_terms(self._traits, name, self._taken)
        self._taken += [call.name for call in unknowns_in(*unknown)]
        return further, unknown

    def admitted(self, terms: Iterable[sp.Expr], side: sp.Expr) -> list[sp.Expr]:
        return [own for term in terms if (own := self.library.imposed.admitted(term, side)) is not None]

    def tunables_in(self, candidate: Candidate) -> int:
        names = {*self.library.grammar.tunable, *candidate.ranges}
        return sum(symbol.name in names for symbol in parameters(candidate.term))

    @cached_property
    def starts_at_zero(self) -> bool:
        """Whether x is a radius, and the data holds its origin."""
        return any(own.data.x[0] == 0 for own in self._prepared.surveys) and self._traits.radial

    def divides_by_zero(self, term: sp.Expr) -> bool:
        return self.starts_at_zero and any(p.base == x and p.exp.is_negative for p in term.atoms(sp.Pow))

    @cached_property
    def _traits(self) -> Traits:
        surveys, library, data = self._prepared.surveys, self.library, self._prepared.surveys[0].data
        fields = tuple(name for name in field_names(*library.columns) if name in data.fields)
        real = [name for name in fields if name not in library.complex_fields]
        positive = [name for name in real if all(own[name].low[0] > own[name].peak / 100 for own in surveys)]
        ring = all(_ends_meet(own, fields) for own in surveys)
        radial = not ring and all(
            own.data.x[0] >= 0 and axes_of(own.data)[1].period is None for own in surveys
        )
        # The solver lets a Fourier multiplier act between any ends.
        waves = (ring or self._prepared.has_few_snapshots) and all(
            _allows_multipliers(own, fields) for own in surveys
        )
        return Traits(fields, library.complex_fields, len(data.shape) - 1, positive, radial, waves)


def _allows_multipliers(survey: Survey, fields: Sequence[str]) -> bool:
    """Data in chunks may be too large for its gaps to be bridged."""
    if not all(axis.uniform for axis in axes_of(survey.data)[1:]):
        return False
    return (
        not survey.has_gaps(fields) if is_chunked(survey.data) else without_gaps(survey, fields) is not None
    )


def _ends_meet(survey: Survey, fields: Sequence[str]) -> bool:
    return all(
        axis.period is not None or all(survey.ends_meet(name, index) for name in fields)
        for index, axis in enumerate(axes_of(survey.data)[1:], start=1)
    )
