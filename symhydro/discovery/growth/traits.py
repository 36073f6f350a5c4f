"""Which kinds of term the data allows."""

from collections.abc import Sequence

from symhydro.algebra.fields import field_names
from symhydro.data.dataset import axes_of, is_chunked
from symhydro.data.survey import Survey
from symhydro.discovery.library import Library
from symhydro.grammar.growth import Traits
from symhydro.numerics.gaps import without_gaps


def traits_of(surveys: Sequence[Survey], library: Library, *, any_ends: bool) -> Traits:
    """The solver lets a Fourier multiplier act between ``any_ends``."""
    data = surveys[0].data
    fields = tuple(name for name in field_names(*library.columns) if name in data.fields)
    real = [name for name in fields if name not in library.complex_fields]
    positive = [name for name in real if all(own[name].low[0] > own[name].peak / 100 for own in surveys)]
    ring = all(_ends_meet(own, fields) for own in surveys)
    radial = not ring and all(own.data.x[0] >= 0 and axes_of(own.data)[1].period is None for own in surveys)
    waves = (ring or any_ends) and all(_allows_multipliers(own, fields) for own in surveys)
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
