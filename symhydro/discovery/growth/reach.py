"""What a side may grow, as far as the data and the user allow."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cache, cached_property, lru_cache

import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.fields import as_jet, field, field_names, jet_expression, parameters, q, t, x, y, z
from symhydro.algebra.identities import fingerprint
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import LengthOf, holds_coordinate
from symhydro.algebra.terms import gradient_order, identity
from symhydro.algebra.unknowns import unknowns_in, with_function
from symhydro.data.dataset import axes_of, is_chunked
from symhydro.data.survey import Survey
from symhydro.discovery.constraints import distinct_under
from symhydro.discovery.growth.candidates import Candidate
from symhydro.discovery.growth.families import Family, Inner, Rows
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.growth.series import Proposal
from symhydro.discovery.library import Library
from symhydro.discovery.prepared import Prepared
from symhydro.grammar.moves import Alphabet, simplified
from symhydro.grammar.rules import terms_for
from symhydro.numerics.gaps import without_gaps
from symhydro.support.names import free_name

# In windows over fewer snapshots, a function of time can pass for any time derivative.
FEWEST_SNAPSHOTS = 6
# A function's name by its argument, as a source and beside a field, its slope and its curvature; and then in
# a flux, beside the field and its slope.
_NAMES = {"x": "SVACUB", "t": "QGHDEE", "field": "RFFMKK", "q": "WWWWWW"}


class Reach:
    """``names`` are those in use."""

    def __init__(self, prepared: Prepared, library: Library) -> None:
        self._prepared, self.library, data = prepared, library, prepared.surveys[0].data
        self.names = (*data.fields, *data.inputs, *data.parameters, *library.grammar.tunable)
        self._fields = tuple(name for name in field_names(*library.columns) if name in data.fields)
        self._taken, self.named = list(self.names), cache(self._named)

    def usual(self, side: sp.Expr) -> Proposal:
        """The library's terms. The second order in time takes those of the first, and a damping."""
        library, jet = self.library, as_jet(side)
        if jet and side not in library.candidates:
            rate = jet_expression(jet.shifted(0, -1))
            terms = self._admitted([*terms_for(library.grammar.replace(impose=()), rate), rate], side)
            terms = distinct_under(library.constraints, terms, side)
        else:
            terms = [term for term in library.candidates[side] if not unknowns_in(term)]
        if jet and jet.orders == (2, 0) and library.grew and self._prepared.has_few_snapshots:
            terms += self._admitted([jet_expression(jet.shifted(0, -1)).diff(x, 2)], side)
        return Proposal(
            side, [Candidate(own, library.names.length_of(own) if library.grew else 1.0) for own in terms]
        )

    def _admitted(self, terms: Iterable[sp.Expr], side: sp.Expr) -> list[sp.Expr]:
        return [own for term in terms if (own := self.library.imposed.admitted(term, side)) is not None]

    def admitted_as(self, term: sp.Expr, side: sp.Expr) -> sp.Expr | None:
        """In its canonical form. None if it is ruled out."""
        term = _forms(self.library.names.phase.tidied(term), self.library.complex_fields)[0]
        varies = self.library.names.phase.varies_with_momenta
        if term == 0 or varies(term) > varies(side) or not self.may_take(term):
            return None
        return self.library.imposed.admitted(term, side)

    def identity(self, term: sp.Expr) -> Hashable:
        if constraints := self.library.constraints:
            return fingerprint(term, constraints)
        return _forms(term, self.library.complex_fields)[1]

    def may_take(self, term: sp.Expr) -> bool:
        """A velocity that depends on both x and t would fit any self-similar run, whatever its law."""
        if not holds_coordinate(term, [t]):
            return True
        flows = gradient_order(term) and holds_coordinate(term, [x, y, z])
        return len(self._prepared.surveys[0].data.t) >= FEWEST_SNAPSHOTS and not flows

    def is_settled(self, term: sp.Expr, inner: Inner) -> bool:
        """Whether all of its constants have a value."""
        return all(
            own in inner or own.name in self._prepared.surveys[0].data.parameters for own in parameters(term)
        )

    def tunables_in(self, candidate: Candidate) -> int:
        names = {*self.library.grammar.tunable, *candidate.ranges}
        return sum(symbol.name in names for symbol in parameters(candidate.term))

    def _named(self, term: sp.Expr, side: sp.Expr) -> sp.Expr:
        """With a name for its function that tells its role, unless that is taken. Each side has its own."""
        (call,), first = unknowns_in(term), sp.Add.make_args(term)[0]
        flux, argument = isinstance(first, sp.Derivative), call.args[0]
        rest = sp.Add.make_args(with_function(first.expr if flux else term, sp.S.One))[0]
        role = 0 if rest == 1 else 1 + 3 * flux + gradient_order(rest) if as_jet(rest) else 6
        kind = argument.name if argument in (t, q) else "x" if argument.is_Symbol else "field"
        self._taken.append(free_name(_NAMES[kind][role : role + 1] or "E", self._taken))
        return term.xreplace({call: sp.Function(self._taken[-1])(argument)})

    def family(
        self, term: sp.Expr, side: sp.Expr, length_of: LengthOf, rows: Rows, inner: Inner
    ) -> Family | None:
        varies = self.library.names.phase.varies_with_momenta
        if varies(term) > varies(side):
            return None
        return self.sample.family(term, side, self.library.imposed, length_of, rows, inner)

    @cached_property
    def sample(self) -> Sample:
        runs, library = self._prepared.trajectories, self.library
        return Sample(runs, field_names(*library.columns), library.complex_fields, self.origins)

    @cached_property
    def origins(self) -> list[sp.Symbol]:
        """The coordinates that may divide, and that start at 0."""
        runs = [own.data for own in self._prepared.surveys]
        return [c for c in self._positive_coordinates if any(run.coords[c.name][0] == 0 for run in runs)]

    def singular_in(self, candidates: Iterable[Candidate]) -> list[sp.Symbol]:
        """The coordinates by whose origin some term divides, with its constants as they were estimated."""
        terms = (
            with_values(c.term, {name: sum(own) / 2 for name, own in c.ranges.items()}) for c in candidates
        )
        bases = {power.base for term in terms for power in term.atoms(sp.Pow) if power.exp.is_negative}
        return [own for own in self.origins if own in bases]

    @cached_property
    def _positive_coordinates(self) -> list[sp.Symbol]:
        """A radius, and a time since the start. One of few snapshots cannot be spared for its origin."""
        runs, few = [own.data for own in self._prepared.surveys], self._prepared.has_few_snapshots
        radial = len(runs[0].shape) == 2 and not self._is_a_ring
        radial &= all(run.x[0] >= 0 and axes_of(run)[1].period is None for run in runs)
        timed = self.library.grew and all(run.t[0] > 0 or (run.t[0] == 0 and not few) for run in runs)
        return [x] * radial + [t] * timed

    @cached_property
    def _is_a_ring(self) -> bool:
        return all(_ends_meet(own, self._fields) for own in self._prepared.surveys)

    def alphabet(self, side: sp.Expr) -> Alphabet:
        surveys, library = self._prepared.surveys, self.library
        dimensions = len(surveys[0].data.shape) - 1
        names = library.names
        lower = [name for name in names.fields if name in names.phase.in_space]
        varying = self._fields if names.phase.varies_with_momenta(side) or not names.phase.momenta else ()
        fields = tuple(name for name in (*varying, *lower) if field(name, dimensions=dimensions) != side)
        one_signed = [
            field(name, dimensions=dimensions)
            for name in fields
            if name not in library.complex_fields
            and all(max(own[name].low[0], -own[name].high[0]) > own[name].peak / 100 for own in surveys)
        ]
        known = [field(name, dimensions=dimensions) for name in library.grammar.inputs]
        # The solver lets a Fourier multiplier act between any ends.
        waves = self._is_a_ring or self._prepared.has_few_snapshots
        return Alphabet(
            side,
            (*fields, *(jet.field for moment in names.moments if (jet := as_jet(moment)))),
            library.complex_fields,
            dimensions,
            (*known, *map(sp.Symbol, library.grammar.parameters)),
            (*one_signed, *self._positive_coordinates),
            waves and not names.phase.momenta and all(_allows_multipliers(s, self._fields) for s in surveys),
            names.phase,
            names.weights,
        )


@lru_cache(maxsize=4096)
def _forms(term: sp.Expr, complex_fields: frozenset[str]) -> tuple[sp.Expr, sp.Expr]:
    space = JetSpace(complex_fields)
    return simplified(term, space), identity(term, space)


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
