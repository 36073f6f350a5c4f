"""One equation as it was found, and what the likelihood has to say beside its frontier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from symhydro.discovery.fitting import Found
from symhydro.discovery.frontier import Frontier
from symhydro.discovery.tuning import Tuning


@dataclass(frozen=True)
class Judgement:
    """
    Attributes:
        failing: The numbers of the runs, from 1, that the equation does not fit although others do.
        hidden: The share of the left side that could be unexplained, and yet pass for noise.
        noise: For each run, the model of each field's noise.
        aliased: The axes along which signal at the limit of the grid was taken for noise.
        unsure_of_noise: It was only estimated, and is faint or only where the field moves, as ripples are.
        ends, outliers: For each run, what a solver took its ends to be, and how many readings it set aside.
        cost: Through the solver, −2 log of the data's probability, with the price of the terms.
        background: The static profile that the solver was allowed, on the sites.
    """

    failing: tuple[int, ...]
    hidden: float
    noise: Sequence[Mapping[str, Any]]
    aliased: Sequence[str] = ()
    ends: Sequence[Mapping[str, str]] = ()
    outliers: Sequence[Mapping[str, int]] = ()
    cost: float = np.inf
    background: np.ndarray | None = None
    unsure_of_noise: bool = False


@dataclass(frozen=True)
class Finding:
    """
    Attributes:
        plain, found: The frontier of least squares, and its subsets.
        rejected: The least χ² for each degree of freedom, if all were too large.
        held: The coefficients that are held at a bound.
    """

    frontier: Frontier
    plain: Frontier
    found: Mapping[int, Found]
    tuning: Tuning
    judgement: Judgement | None = None
    rejected: float | None = None
    ran_out: bool = False
    held: Mapping[sp.Expr, float] = field(default_factory=dict)
