"""Operators with numbers for their couplings, placed on every site of a finite lattice."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symhydro.algebra.fields import x, y
from symhydro.algebra.unknowns import unknowns_in
from symhydro.microscopic.operators import Factor, Mode, Monomial, Operator, Site
from symhydro.support.errors import InputError


class Placed(NamedTuple):
    """One product in every cell. ``sites`` is by (factor, cell). A value is 0 where it does not fit."""

    monomial: Monomial
    values: np.ndarray
    sites: np.ndarray


@dataclass(frozen=True, eq=False)
class Lattice:
    """``functions`` are the couplings such as V(x). A boson has so many ``boson_levels``."""

    shape: tuple[int, ...]
    periodic: bool
    functions: Mapping[str, Callable[..., Any]]
    boson_levels: int = 0

    @property
    def size(self) -> int:
        return prod(self.shape)

    @cached_property
    def grid(self) -> np.ndarray:
        return np.indices(self.shape).reshape(len(self.shape), -1)

    def neighbours(self, offset: Site) -> np.ndarray:
        return np.ravel_multi_index(tuple(self.grid + np.array(offset)[:, None]), self.shape, mode="wrap")

    def fits(self, offsets: Iterable[Site]) -> np.ndarray:
        """For each cell, whether all these sites exist."""
        inside = np.ones(self.size, bool)
        for offset in () if self.periodic else offsets:
            places = self.grid + np.array(offset)[:, None]
            inside &= ((places >= 0) & (places < np.array(self.shape)[:, None])).all(axis=0)
        return inside

    def _values(self, coefficient: sp.Expr, fits: np.ndarray) -> np.ndarray:
        if coefficient.is_number and not unknowns_in(coefficient):
            return fits * complex(coefficient)
        function = sp.lambdify(
            (x, y)[: len(self.shape)], coefficient, [dict(self.functions), "scipy", "numpy"]
        )
        with np.errstate(all="ignore"):
            values = np.where(fits, function(*self.grid.astype(float)), 0j)
        if not np.isfinite(values).all():
            raise InputError(
                f"the coupling {coefficient} is not finite on every site. They are counted from 0."
            )
        return values

    def placed(self, *operators: Operator) -> Iterator[Placed]:
        """At an open end, each that does not fit is left out whole."""
        for operator in operators:
            fits = self.fits(operator.sites)
            for monomial, value in operator:
                sites = np.array([self.neighbours(own.site) for own in monomial], int)
                yield Placed(monomial, self._values(value, fits), sites.reshape(len(monomial), self.size))

    def levels(self, mode: Mode) -> np.ndarray:
        return np.array(mode.levels or range(self.boson_levels), float)

    def matrix(self, factor: Factor) -> np.ndarray:
        """On the levels of its own site."""
        levels = self.levels(factor.mode)
        higher = np.diag(np.sqrt(np.array([factor.mode.ladder(own) for own in levels[1:]], float)), -1)
        matrix = np.linalg.matrix_power(higher, abs(factor.step)) * levels**factor.power
        return matrix if factor.step >= 0 else matrix.T
