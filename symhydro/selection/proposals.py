"""Hypotheses near an estimate, with the χ² that the linearised problem foretells for each."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from symhydro.numerics.least_squares import solved, squared
from symhydro.search import Subset
from symhydro.selection.moves import Neighbourhood, SubsetSearch
from symhydro.selection.prior import Prior
from symhydro.statistics.likelihood import Estimate, Likelihood, Linearised

# Of the ways to add or to exchange one part, so many are proposed.
_NEAREST = 3
# The parts beyond one for each term that an exact search allows for, where coefficients are complex.
_SECOND_PARTS = 3
# Of its range, how far a proposal may move a tuned value. The fit goes on from there.
_REACH = 0.1


class Proposals:
    """For one ``group`` of terms. The other groups keep those that they have in ``about``.

    A proposal is an `Estimate` whose residual and design have only the right norms and inner products.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Prior,
        search: SubsetSearch,
        about: Estimate,
        problem: Linearised,
        group: Collection[int],
    ) -> None:
        self._likelihood, self._prior, self._search, self.about = likelihood, prior, search, about
        self._parameters, parts = problem.parameters, likelihood.candidates.parts
        self._kept = [part for part in about.parts if part.term not in group]
        self._among = [part for part in parts if part.term in group]
        self._own = [self._among.index(part) for part in about.parts if part.term in group]
        self._places = {part: place for place, part in enumerate([*self._kept, *self._among])}
        columns = [problem.design[:, [parts.index(part) for part in self._places]]]
        # How χ² answers its tuned values, so that a term which only makes up for one shows as idle.
        same_rows = len(about.residual) == len(problem.target) and problem.parameters == about.parameters
        self._tuned = likelihood.candidates.tunables_in(about.parts) * same_rows
        columns += [about.design[:, len(about.parts) :]] * same_rows
        self._r = np.asarray(np.linalg.qr(np.column_stack([*columns, problem.target]), mode="r"))
        self._matrix = self._r[len(self._kept) :, [*range(len(self._kept), len(self._places)), -1]]
        # The linearisation may be about a slightly other path than the estimate's own.
        self._offset = 0.0
        if not likelihood.one_metric:
            self._offset = about.chi2 - self.unchanged().chi2
        self._near = Neighbourhood(
            self._matrix,
            prior.by_part[[parts.index(part) for part in self._among]],
            lambda chi2: likelihood.deviance(np.maximum(chi2 + self._offset, 0), about),
        )
        self._known, self._key = problem.searches, (*self._kept, min(group, default=0))

    def guess(self, columns: Iterable[int], *, tuning: bool = True) -> Estimate:
        candidates, parts = (
            self._likelihood.candidates,
            sorted([*self._kept, *(self._among[c] for c in columns)]),
        )
        names = [name for name in candidates.tunables_in(parts) if name in self._tuned and tuning]
        places = [self._places[part] for part in parts] + [
            len(self._places) + self._tuned.index(n) for n in names
        ]
        design, parameters = self._r[:, places], dict(self._parameters)
        values = solved(design, self._r[:, -1], 1e-13)
        chi2 = max(squared(self._r[:, -1] - design @ values) + self._offset, 0)
        for name, shift in zip(names, values[len(parts) :].real.tolist(), strict=True):
            low, high = candidates.ranges[name].near(parameters[name], _REACH)
            if not low <= parameters[name] + shift <= high:
                return self.guess(columns, tuning=False)
            parameters[name] += shift
        return Estimate(
            tuple(parts), values[: len(parts)], parameters, np.sqrt([chi2]), design, self.about.state
        )

    def unchanged(self) -> Estimate:
        return self.guess(self._own, tuning=False)

    def subsets(
        self, most: int, patience: float = 1.0, without: frozenset[int] = frozenset()
    ) -> list[Subset]:
        """The best of each size."""
        if (key := (self._key, most, patience, without)) not in self._known:
            among = [column for column, part in enumerate(self._among) if part.term not in without]
            spare = min(most, _SECOND_PARTS) * self._likelihood.candidates.complex_coefficients
            # Another algorithm is tried on the whole problem alone. Rivals are always sought exactly.
            search = replace(self._search, algorithm="exact") if without else self._search
            found = search.best(self._matrix[:, [*among, -1]], most + spare, self._likelihood.work, patience)
            found = [replace(own, columns=tuple(among[column] for column in own.columns)) for own in found]
            self._known[key] = [
                own for own in found if len({self._among[c].term for c in own.columns}) <= most
            ]
        return self._known[key]

    def shortened(self, subsets: Sequence[Subset]) -> list[Estimate]:
        """The exact search knows no lengths, so its rare terms may have plain twins."""
        return list(
            map(self.guess, dict.fromkeys(self._near.shortened(subset.columns) for subset in subsets))
        )

    def neighbours(self) -> Iterator[Estimate]:
        """With one part less, one more, or one in exchange: the cheapest ways, and the cheapest plain one."""
        own = set(self._own)
        for rest in (own, *(own - {column} for column in self._own)):
            others = [column for _, column in self._near.additions(rest) if column not in own]
            plain = [column for column in others if not self._prior.is_rare(self._among[column].term)]
            viscous = [column for column in others if self._among[column].term in self._prior.viscosities]
            yield self.guess(rest)
            for column in dict.fromkeys([*others[:_NEAREST], *plain[:1], *viscous]):
                yield self.guess(rest | {column})
                yield from [self.guess(self._near.shortened(sorted(rest | {column})))] * (column in viscous)

    def holding(self, term: int) -> Iterator[Estimate]:
        """With this term alone, or in the place of another."""
        new = {column for column, part in enumerate(self._among) if part.term == term}
        rests = [set(), *(set(self._own) - {column} for column in self._own[len(self._own) == 1 :])]
        yield from (self.guess(rest | new) for rest in rests if new)

    def without_each_term(self, most: int, margin: float) -> Iterator[Estimate]:
        """The best equations that lack one of its terms, all of them, or any rare one."""
        terms = sorted({self._among[column].term for column in self._own})
        rare = frozenset(part.term for part in self._among if self._prior.is_rare(part.term))
        exclusions = [*(frozenset([term]) for term in terms), frozenset(terms)]
        for without in dict.fromkeys([*exclusions, *(own | rare for own in exclusions)] if terms else []):
            rest = [column for column, part in enumerate(self._among) if part.term not in without]
            # The fit on all that is left bounds every subset.
            if self._near.deviance(self._near.chi2(rest)) < self._near.cost(self._own) + margin:
                subsets = self.subsets(most, 1.0, without)
                yield from (self.guess(subset.columns) for subset in subsets)
