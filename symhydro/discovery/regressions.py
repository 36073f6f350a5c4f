"""The regression of each side, from one pass over the data for each setting of the tunable parameters."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.fields import parameters
from symhydro.discovery import requirements
from symhydro.discovery.library import Library
from symhydro.discovery.prepared import Prepared
from symhydro.discovery.ranges import parameter_ranges
from symhydro.numerics.blocks import PERIODS
from symhydro.numerics.rows import Reduction, reduce_rows
from symhydro.statistics.candidates import Candidates
from symhydro.statistics.least_squares import nudged
from symhydro.statistics.regression import Regression, columns_of
from symhydro.support.errors import InputError
from symhydro.support.work import Work

# With fewer rows, any equation fits.
_FEWEST_ROWS = 4
# The operations of one term at one point, in a pass over the data.
_PER_VALUE = 50

# From the work that it counts against, and the values of the parameters.
CountedRegression = Callable[[Work, tuple[tuple[str, float], ...]], Regression | None]


def regressions_of(
    library: Library, prepared: Prepared, l2: float
) -> tuple[list[tuple[Candidates, CountedRegression]], int]:
    """And the number of rows. A term that the growth proposed is dropped if it is not finite."""
    ranges = parameter_ranges(library, prepared.surveys)
    sides = [
        Candidates(
            [side],
            [(0, term) for term in terms],
            library.complex_fields,
            len(prepared.surveys[0].data.shape),
            ranges={name: own for name, own in ranges.items() if sp.Symbol(name) in parameters(*terms)},
        )
        for side, terms in library.candidates.items()
    ]
    primed = [term for own in sides for term in nudged(own).values()]
    columns = columns_of([*library.columns, *primed])
    values = sum(prod(own.data.shape) for own in prepared.trajectories) * len(columns)

    @cache
    def reduced(at: tuple[tuple[str, float], ...]) -> Reduction:
        """One pass over the data serves all sides."""
        settings = {name: own.middle for name, own in ranges.items()} | dict(at)
        settings |= {name + "'": value + ranges[name].nudge(value) for name, value in settings.items()}
        return reduce_rows(prepared.trajectories, columns, library.complex_fields, settings, PERIODS)

    def regression_at(
        candidates: Candidates, work: Work, at: tuple[tuple[str, float], ...]
    ) -> Regression | None:
        work.spend(_PER_VALUE * values)
        reduction = reduced(tuple((name, value) for name, value in at if value != ranges[name].middle))
        if not np.isfinite(reduction.r).all():
            return None
        terms = [*(term for _, term in candidates.terms), *nudged(candidates).values()]
        real, phase = library.real_coefficients, library.names.phase
        if phase.momenta and not phase.varies_with_momenta(candidates.sides[0]):
            repeats = prepared.trajectories[0].rows_along_momenta
            reduction = replace(reduction, independent_rows=reduction.independent_rows / repeats)
        return Regression.of(reduction, columns, candidates.sides[0], terms, real=real, l2=l2)

    first = reduced(())
    if library.grew and (broken := requirements.first_not_finite(first.r, columns)) in library.columns:
        usable = {side: [t for t in terms if t != broken] for side, terms in library.candidates.items()}
        if all(usable.values()) and usable != library.candidates:
            return regressions_of(replace(library, candidates=usable), prepared, l2)
    unprimed = {sp.Symbol(name + "'"): sp.Symbol(name) for name in ranges}
    requirements.check_factor(first.r, [column.xreplace(unprimed) for column in columns])
    if (rows := first.row_count) < _FEWEST_ROWS:
        raise InputError(
            f"only {rows} rows of the regression are free of missing values, and any equation "
            "fits so few.\nKeep to a part of the data with fewer gaps, or add trajectories."
        )
    return [(side, partial(regression_at, side)) for side in sides], rows
