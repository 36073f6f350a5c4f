"""What a phase space must satisfy, and how far its momenta reach."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf, prod

import numpy as np
import sympy as sp

from symhydro.algebra.momenta import PhaseSpace
from symhydro.data.dataset import Dataset, axes_of
from symhydro.data.survey import Survey
from symhydro.discovery.finding import Finding
from symhydro.numerics.schemes import SavitzkyGolay, Scheme, WeakForm
from symhydro.statistics.misfit import SMALL_SHARE
from symhydro.support.errors import InputError, unknown
from symhydro.support.names import AXES

# A sum over fewer points is no integral, and a window in them no derivative.
FEWEST_MOMENTA = 8
# In one snapshot, which is never split. A window spans tens of them, for each derivative and product.
MOST_POINTS = 2**19


def check_phase_space(datasets: Sequence[Dataset]) -> None:
    for data in (own for own in datasets if own.momenta):
        for name, points in data.momenta.items():
            if len(points) < FEWEST_MOMENTA:
                raise InputError(
                    f"the momentum {name} has {len(points)} points, too few to integrate over: that takes "
                    f"{FEWEST_MOMENTA}.\nSample it more finely, or give the values at each {name} as a field."
                )
        if (size := prod(data.shape[1:])) > MOST_POINTS:
            raise InputError(
                f"a snapshot of this phase space has {size:,} points, and the limit is {MOST_POINTS:,}.\n"
                "Keep a part of it with .window, or take fewer points with preprocess.interpolate."
            )


def with_places(scheme: str | Scheme, phase: PhaseSpace) -> str | Scheme:
    """With the half-widths of the momenta under the names of their places."""
    if isinstance(scheme, WeakForm | SavitzkyGolay) and isinstance(widths := scheme.half_width, Mapping):
        places = dict(zip(phase.momenta, map(str, phase.places), strict=True))
        for name in widths.keys() - {*AXES, *places}:
            raise unknown("axis", name, [*AXES[: phase.dimensions + 1], *places], "half_width")
        return replace(scheme, half_width={places.get(axis, axis): own for axis, own in widths.items()})
    return scheme


def ranges_of(surveys: Sequence[Survey]) -> dict[str, tuple[float, float]]:
    """By momentum. Each point stands for the stretch of its weight."""
    ranges = {}
    for index, axis in enumerate(axes_of(surveys[0].data)):
        if axis.momentum and axis.period:
            first = -axis.period / 2 if axis.points[0] < 0 else 0.0
            ranges[axis.momentum] = first, first + axis.period
        elif axis.momentum:
            middle, half = axis.points[[0, -1]].mean(), axis.quadrature.sum() / 2
            low, high = np.max([survey.tails(index) for survey in surveys], axis=0) > SMALL_SHARE
            ranges[axis.momentum] = (
                float(middle - half if low else -inf),
                float(middle + half if high else inf),
            )
    return ranges


def needs_its_tails(findings: Sequence[Finding]) -> bool:
    """A distribution does, unless a law with no integral fits it."""
    return not all(own.fits and not sp.Tuple(*own.frontier.chosen.terms).has(sp.Integral) for own in findings)


def cut_off(surveys: Sequence[Survey]) -> Iterator[str]:
    """Weights tell that the range is meant to be whole."""
    for index, axis in enumerate(axes_of(surveys[0].data)):
        is_open = axis.momentum and not axis.period and axis.weights is None
        if is_open and (share := max(max(own.tails(index)) for own in surveys)) > SMALL_SHARE:
            yield (
                f"the distribution is cut off: at an end of {axis.momentum} it is {share:.0%} of its peak, "
                "so its integrals lack a part. Widen that axis. If it is a ring, make it periodic; if it is "
                "the whole range, give the weights of its quadrature."
            )
