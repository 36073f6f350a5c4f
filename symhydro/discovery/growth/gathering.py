"""Powers that the likelihood chose may be the expansion of one function, which the sketch saw no need of."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import RARER, description_length, length_in_noise
from symhydro.algebra.terms import canonical, gradient_order
from symhydro.algebra.unknowns import ARGUMENT, unknowns_in, with_function
from symhydro.discovery.frontier import Fit
from symhydro.discovery.functions import values_of
from symhydro.discovery.growth.candidates import Candidate
from symhydro.grammar.forms import INNER, exact_near, forms

_HIGHEST_POWER = 5
# A form is worth judging if it misses the powers' sum by less than this share.
_ALIKE = 0.05
_QUANTILES = np.linspace(0.01, 0.99, 99)


def gathered(
    fit: Fit, unknown: Sequence[sp.Expr], values: Callable[[sp.Expr], np.ndarray], space: JetSpace
) -> Iterator[Candidate]:
    """For the ``unknown`` terms of which it has several powers. ``values`` gives those of a field.

    A form that is made to match the powers costs nearly what they do, so that it wins only by its fit.
    """
    orders = Counter(map(gradient_order, fit.terms))
    for term in (own for own in unknown if orders[gradient_order(with_function(own, ARGUMENT))] > 1):
        if not as_jet(argument := unknowns_in(term)[0].args[0]):
            continue
        powers = {n: canonical(with_function(term, ARGUMENT**n), space) for n in range(_HIGHEST_POWER + 1)}
        powers = {n: own for n, own in powers.items() if own in fit.coefficients}
        if len(powers) > 1:
            points = np.quantile(values(argument).real, _QUANTILES)
            shapes = _forms_near({n: fit.coefficients[own].real for n, own in powers.items()}, points)
            near = [canonical(with_function(term, shape), space) for shape in shapes]
            length = sum(map(description_length, powers.values())) - RARER
            # The powers are only an approximation, so the nearest form need not be the law.
            for own in dict.fromkeys([*sorted(near, key=length_in_noise)[:1], *near[:1]]):
                yield Candidate(own, length)


def _forms_near(coefficients: Mapping[int, float], points: np.ndarray) -> list[sp.Expr]:
    """They have no tuned constant, and the nearest comes first."""
    wanted = np.sum([value * points**n for n, value in coefficients.items()], axis=0)

    def misses(shapes: np.ndarray) -> np.ndarray:
        overlaps = (wanted @ shapes) ** 2 / (wanted @ wanted) / np.sum(shapes**2, axis=0)
        return np.sqrt(np.abs(1 - np.nan_to_num(overlaps)))

    shapes = []
    with np.errstate(all="ignore"):
        for form in forms("field", points[0], points[-1], sp.S.Zero):
            if len(form.shapes) == 1 and form.grid.shape[1] == 1:
                best = misses(form.evaluate(points[:, None], form.grid.T, 0)[0]).argmin()
                numbers = exact_near(form, float(form.grid[best, 0]), None)
                shapes += [form.shapes[0].xreplace({INNER[0]: own}) for own in numbers]
            elif not form.grid.size:
                shapes += form.shapes
        missed = misses(np.column_stack([values_of(own, points) for own in shapes]))
    return [shapes[index] for index in np.argsort(missed) if missed[index] < _ALIKE]
