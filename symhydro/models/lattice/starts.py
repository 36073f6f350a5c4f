"""A product state, from the profiles that a user gives."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import comb, gammaln

from symhydro.algebra.fields import x, y
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.data.values import numeric_array
from symhydro.microscopic.operators import Mode
from symhydro.microscopic.spelling import name_of
from symhydro.models.lattice.placing import Lattice
from symhydro.support.errors import InputError, listing, unknown

# By how much a profile may pass its limits, as round-off does.
_ROUNDING = 1e-9


def as_function(profile: object, name: str, shape: tuple[int, ...]) -> Callable[..., Any]:
    """Of the sites' coordinates: from a function, a formula, a number or an array."""
    if isinstance(profile, str | sp.Expr):
        formula, axes = (
            as_expression(profile, Scope(dimensions=len(shape), symbolic=True)),
            (x, y)[: len(shape)],
        )
        if not formula.free_symbols <= set(axes):
            raise InputError(f"{name} may depend on {listing(axes)} alone. Give its other symbols values.")
        return sp.lambdify(axes, formula, ["scipy", "numpy"])
    if callable(profile):
        return partial(_called, profile)
    if (values := numeric_array(profile, name)).shape not in (shape, ()):
        raise InputError(f"{name} has the shape {values.shape}. Give {shape}, a value for each site.")
    whole = np.broadcast_to(values, shape)
    return lambda *place: whole[tuple(np.asarray(own, int) % n for own, n in zip(place, shape, strict=True))]


def _called(function: Callable[..., Any], *place: np.ndarray) -> Any:
    """It may be written for one site at a time."""
    try:
        return function(*place)
    except (TypeError, ValueError):
        return np.array(np.frompyfunc(function, len(place), 1)(*place).tolist())


class Start:
    """By mode and site: the mean ``levels``, and where it is given, the mean ``lowering`` operator."""

    def __init__(self, profiles: object, modes: list[Mode], lattice: Lattice) -> None:
        names = {name_of(stem, mode): (stem, mode) for mode in modes for stem in _stems(mode)}
        if not isinstance(profiles, Mapping):
            raise InputError(f'give the start by field, as in {{"{next(iter(names))}": profile}}.')
        given: dict[Mode, dict[str, np.ndarray]] = {mode: {} for mode in modes}
        for name, profile in profiles.items():
            if name not in names:
                raise unknown("field", name, names, "the start")
            values = as_function(profile, f"the start of {name}", lattice.shape)(
                *np.indices(lattice.shape, float)
            )
            values = numeric_array(values, f"the start of {name}")
            if values.shape not in (lattice.shape, ()) or not np.isfinite(values).all():
                raise InputError(f"the start of {name} must have a finite value for each site.")
            if np.iscomplexobj(values) and names[name][0] != "b":
                raise InputError(f"the start of {name} is complex. Give real values.")
            given[names[name][1]][names[name][0]] = np.broadcast_to(values, lattice.shape).ravel()
        self.levels, self.lowering = dict[Mode, np.ndarray](), dict[Mode, np.ndarray]()
        for mode, own in given.items():
            self._read(mode, own)
        bosons = [own.max() for mode, own in self.levels.items() if mode.kind == "boson"]
        most = max(bosons, default=0)
        self.lattice = replace(lattice, boson_levels=lattice.boson_levels or int(most + 5 * most**0.5 + 4))

    def _read(self, mode: Mode, given: Mapping[str, np.ndarray]) -> None:
        size, density = float(mode.spin or 0), name_of(_stems(mode)[0], mode)
        parts = {
            stem[-1].lower(): own / (1 + (stem in "XYZ"))
            for stem, own in given.items()
            if stem not in ("n", "nb", "b")
        }
        levels = [own - size for stem, own in given.items() if stem in ("n", "nb")]
        levels += [np.abs(given["b"]) ** 2] if "b" in given else [parts["z"]] if "z" in parts else []
        transverse = parts.get("x", 0) - 1j * parts.get("y", 0)
        if len(levels) > 1 or not (levels or parts):
            raise InputError(f'the start must give {density} in one way, such as {{"{density}": profile}}.')
        self.levels[mode] = level = levels[0] if levels else 0 * np.real(transverse)
        if "b" in given or parts.keys() & {"x", "y"}:
            self.lowering[mode] = given.get("b", transverse) + 0j
        low, high = (float(mode.levels[0]), float(mode.levels[-1])) if mode.levels else (0, np.inf)
        if level.min() < low - _ROUNDING or level.max() > high + _ROUNDING:
            raise InputError(f"the start of {density} must lie between {low:g} and {high:g}.")
        if (
            mode.spin
            and mode in self.lowering
            and not np.allclose(np.hypot(level, np.abs(transverse)), size, 1e-6)
        ):
            raise InputError(
                f"the spins of the start must have the length {size:g}. Give all components, and scale them."
            )

    def populations(self, mode: Mode) -> np.ndarray:
        """(site, level). One configuration if every mean is a level, and else binomial or Poisson."""
        levels, mean = self.lattice.levels(mode), self.levels[mode][:, None]
        if mode not in self.lowering and (sharp := np.abs(levels - mean) < _ROUNDING).any(axis=1).all():
            return sharp.astype(float)
        n = np.arange(len(levels))
        if mode.levels:
            share = np.clip((mean - levels[0]) / n[-1], 0, 1)
            return comb(n[-1], n) * share**n * (1 - share) ** (n[-1] - n)
        weights = np.exp(n * np.log(np.maximum(mean, 1e-300)) - mean - gammaln(n + 1))
        return weights / weights.sum(axis=1, keepdims=True)

    def amplitudes(self, mode: Mode) -> np.ndarray | None:
        """(site, level). None if the state is mixed."""
        populations = self.populations(mode)
        if mode not in self.lowering and (populations.max(axis=1) < 1 - _ROUNDING).any():
            return None
        phases = np.angle(self.lowering.get(mode, np.ones(len(populations))))[:, None]
        return np.sqrt(populations) * np.exp(1j * phases * np.arange(populations.shape[1]))


def _stems(mode: Mode) -> tuple[str, ...]:
    return {"fermion": ("n",), "boson": ("nb", "b"), "spin": ("Sz", "Sx", "Sy", "n", "X", "Y", "Z")}[
        mode.kind
    ]
