"""The one way from datasets and columns to a triangular factor, whatever the scheme."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names
from symhydro.algebra.jets import JetSpace
from symhydro.data.dataset import Dataset
from symhydro.numerics.qr import merged
from symhydro.numerics.scales import half_widths
from symhydro.numerics.schemes import FiniteDifference, Scheme, WeakForm, scheme_class
from symhydro.numerics.strong import strong_factor
from symhydro.numerics.weak import WeakRows

# Along a shorter axis, windows would leave too few rows.
_LEAST_POINTS_FOR_WINDOWS = 8


@dataclass(frozen=True, eq=False)
class Reduction:
    """R of the matrix of all rows, and the scheme that made the rows of each trajectory."""

    r: np.ndarray
    row_count: int
    schemes: tuple[Scheme, ...]


def choose_scheme(scheme: str | Scheme, datasets: Sequence[Dataset]) -> Scheme:
    if isinstance(scheme, Scheme):
        return scheme
    if scheme != "auto":
        return scheme_class(scheme)()
    roomy = all(max(data.shape) >= _LEAST_POINTS_FOR_WINDOWS for data in datasets)
    return WeakForm() if roomy else FiniteDifference()


def reduce_rows(
    datasets: Sequence[Dataset],
    columns: Sequence[sp.Expr],
    space: JetSpace,
    scheme: Scheme | Sequence[Scheme],
) -> Reduction:
    """``scheme`` is one for all trajectories, or one for each."""
    wanted = [scheme] * len(datasets) if isinstance(scheme, Scheme) else scheme
    weak = cache(lambda: WeakRows(columns, space, len(datasets[0].shape)))
    schemes, factors = [], []
    for data, applied in zip(datasets, wanted, strict=True):
        if isinstance(applied, WeakForm):
            widths = half_widths(data, field_names(*columns), applied)
            applied = replace(applied, half_width=widths)
            factors.append(weak().factor(data, widths, applied.accuracy))
        else:
            factors.append(strong_factor(data, columns, space, applied))
        schemes.append(applied)
    total = factors[0] if len(factors) == 1 else merged(factors)
    return Reduction(total.r, total.row_count, tuple(schemes))


def describe_scheme(scheme: Scheme) -> dict[str, Any]:
    return {"name": scheme.name, **asdict(scheme)}
