"""The coefficients of a result, fitted again in a window that slides through time."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from symhydro.algebra.products import products_of
from symhydro.algebra.text import to_text
from symhydro.analysis.on_data import trajectories_of
from symhydro.data.survey import Survey
from symhydro.discovery.result import Discovery, basis_of, unfolded_result
from symhydro.grammar.rules import has_real_coefficients
from symhydro.numerics.rows import prepare, reduce_rows
from symhydro.numerics.scales import WeakPlan
from symhydro.numerics.schemes import WeakForm
from symhydro.statistics.regression import Regression, columns_of
from symhydro.support.arguments import check_share, check_whole
from symhydro.support.errors import InputError
from symhydro.support.names import units_in

if TYPE_CHECKING:
    import pandas as pd


def coefficients_in_time(
    found: Discovery, data: object = None, *, share: float = 0.2, count: int = 17
) -> "pd.DataFrame":
    """Fit a result's coefficients again in a window that slides through time.

    Args:
        found: A result of `discover`. Its chosen terms are kept.
        data: Needed only for a result that was loaded from a file, or that came from `sweep`.
        share: The window's length, as a share of the whole time.
        count: The number of windows, evenly spaced.

    Returns:
        A table with one row for each window, indexed by its middle time, and one column for each term.
    """
    from symhydro.analysis.term_frame import TermFrame  # pandas is slow to import.

    check_whole("count", count)
    check_share("share", share, 0.2, one=True)
    trajectories, found = trajectories_of(found, data), unfolded_result(found.explicit)

    def written(term: sp.Expr) -> str:
        return to_text(basis_of(found).phase.folded(term))

    first, last = min(t.data.t[0] for t in trajectories), max(t.data.t[-1] for t in trajectories)
    fits = [frontier.chosen for frontier in found.frontiers if frontier.chosen.size]
    columns = columns_of(term for fit in fits for term in [*fit.terms, fit.lhs])
    length, rows, products = share * (last - first), {}, defaultdict[str, dict[str, float | complex]](dict)
    prefixes = {fit.lhs: f"{written(fit.lhs)}: " * (len(fits) > 1) for fit in fits}
    for fit in fits:
        for term in fit.terms:
            for product, factor in products_of(term).items():
                products[prefixes[fit.lhs] + written(product)][prefixes[fit.lhs] + written(term)] = factor
    for start in np.linspace(first, last - length, count) if fits else ():
        parts = []
        for trajectory in trajectories:
            if np.count_nonzero((trajectory.data.t >= start) & (trajectory.data.t <= start + length)) >= 4:
                own = trajectory.method  # A plan's windows are too wide for a part of the time.
                scheme = WeakForm(accuracy=own.accuracy) if isinstance(own, WeakPlan) else own
                parts += prepare(
                    [Survey(trajectory.data.window(t=(start, start + length)))],
                    basis_of(found).fields,
                    scheme,
                )
        if not parts:
            raise InputError(
                f"a window of {share:g} of the time holds fewer than 4 snapshots. Raise the share."
            )
        reduction = reduce_rows(parts, columns, basis_of(found).complex_fields)
        row: dict[str, complex] = {}
        for fit in fits:
            regression = Regression.of(
                reduction, columns, fit.lhs, fit.terms, real=has_real_coefficients(found.grammar), l2=0
            )
            values = regression.unbiased(range(fit.size), regression.least_squares(range(fit.size))[0])
            names = (prefixes[fit.lhs] + written(term) for term in fit.terms)
            row |= dict(zip(names, values, strict=True))
        rows[start + length / 2] = row
    frame = TermFrame(TermFrame.from_dict(rows, orient="index").rename_axis("t"))
    frame.products = dict(products)
    frame.attrs["units"] = units_in(trajectories[0].data.attrs)
    return frame
