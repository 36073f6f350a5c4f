"""The hypotheses from which the search under a likelihood sets out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from symhydro.algebra.fields import Jet, as_jet
from symhydro.discovery.finding import Finding
from symhydro.selection.search import Search
from symhydro.statistics.candidates import Candidates, Hypothesis, Part

if TYPE_CHECKING:
    from symhydro.statistics.snapshots.refinement import Snapshots


def seeds_from(
    candidates: Candidates, earlier: Sequence[Finding], plain: Sequence[Search]
) -> Iterator[Hypothesis]:
    """The equations chosen so far, those that least squares would choose, and then its others."""
    # Where least squares had the last word, a likelihood may have come closer.
    judged = (own.closest if own.by_least_squares else (own.likelihood, own.estimate) for own in earlier)
    before = [(likelihood.candidates, estimate) for likelihood, estimate in judged]
    by_size = [sorted(own.leading, key=lambda e: len(e.terms))[1:] for own in plain]
    systems = [[own.best for own in plain], *zip(*by_size, strict=False)]
    sides = [own.likelihood.candidates for own in plain]
    places = {(candidates.sides[side], term): index for index, (side, term) in enumerate(candidates.terms)}
    for system in [*[before] * bool(before), *(list(zip(sides, own, strict=True)) for own in systems)]:
        numbers, values = dict[Part, float](), dict(candidates.nothing.parameters)
        for source, estimate in system:
            values |= {
                name: float(
                    np.clip(estimate.parameters[name], *candidates.ranges[name].near(values[name], 1))
                )
                for name in source.tunables_in(estimate.parts)
                if name in values
            }
            for index, value in estimate.coefficients.items():
                if (
                    place := places.get((source.sides[source.terms[index][0]], source.terms[index][1]))
                ) is not None:
                    parts = {Part(place): value.real, Part(place, True): value.imag}
                    # A part that is a tenth of the other is added later, if it is needed.
                    numbers |= {
                        p: v for p, v in parts.items() if abs(v) > abs(value) / 10 and p in candidates.parts
                    }
        if numbers:
            yield Hypothesis(
                tuple(sorted(numbers)), np.array([numbers[part] for part in sorted(numbers)]), values
            )


def plainest(likelihood: "Snapshots", plain: Sequence[Search]) -> Iterator[Hypothesis]:
    """Diffusion, a drift, or waves, at any speed.

    About a field at rest, no linearisation shows how they flatten a sharp edge, or carry it far.
    """
    candidates = likelihood.candidates
    (side, *others), nothing = candidates.sides, candidates.nothing
    if others or candidates.complex_fields or not (jet := as_jet(side)):
        return
    for index, (_, term) in enumerate(candidates.terms):
        spreads, travels = (
            as_jet(term) == Jet(jet.field, (0, n, *jet.orders[2:])) for n in (2, jet.orders[0])
        )
        seed = replace(nothing, parts=(Part(index),), values=np.ones(1))
        if (spreads or travels) and (rough := plain[0].likelihood.evaluated(seed, None)):
            seed = replace(seed, values=np.abs(rough.values) if spreads else rough.values)
            yield from [seed] * spreads
            if travels and (faster := likelihood.at_another_speed(seed)) is not None:
                yield replace(seed, values=faster)


def with_own_starts(
    seeds: Iterator[Hypothesis], earlier: Sequence[Finding], search: Search
) -> Iterator[Hypothesis]:
    """The likelihood's own starts come before those of least squares."""
    yield from [seed for seed in [next(seeds, None) if earlier else None] if seed]
    yield from search.starts()
    yield from seeds
