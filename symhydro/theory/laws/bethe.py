"""The speed of sound of two integrable gases, from the Bethe ansatz.

The rapidities fill the interval from −B to B with a density σ. It and the slope of the dressed energy obey
f + K∗f = (their bare values), and sound runs at ε′(B)/2πσ(B).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from math import pi, sqrt
from typing import TYPE_CHECKING, Any

import sympy as sp

from symhydro.algebra.fields import field
from symhydro.support.arguments import check_real
from symhydro.support.errors import InputError
from symhydro.support.threads import single_threaded_blas

if TYPE_CHECKING:
    import numpy as np

Function = Callable[[Any], Any]

_NODES = 320
# Beyond this rapidity, the chain is half filled to within round-off.
_FULL = 16.0
# Below this coupling, the kernel is too narrow for the nodes, and Bogoliubov's first correction is as exact.
_WEAK = 2e-3
# A pressure is fitted to the sound at so many edges B. At the density that was named, it weighs so much more.
_EDGES, _NAMED = 50, 1e4
# In units of mg. The weak coupling is a series in √γ, and this row of poles stands in for its branch cut.
_POLES = (0.15, 0.25, 0.4, 0.7, 1.2, 2.5, 7, 30, 300, 1e4)
_SHARPNESS = (0, 0.5, 1, 2, 3, 5, 9, 16, 32, 64)


@dataclass(frozen=True)
class _Gas:
    """Solved by Nyström's method, for an edge B up to the ``largest``."""

    kernel: Function
    bare_density: Function
    bare_slope: Function
    largest: float

    def at_edge(self, edge: float) -> tuple[float, float]:
        """The density and the speed of sound."""
        import numpy as np

        points, weights = (edge * own for own in _quadrature())
        matrix = np.eye(_NODES) + self.kernel(points[:, None] - points) * weights
        inside = np.linalg.solve(
            matrix, np.column_stack([self.bare_density(points), self.bare_slope(points)])
        )
        bare = np.array([self.bare_density(edge), self.bare_slope(edge)])
        sigma, slope = bare - self.kernel(edge - points) * weights @ inside
        return float(weights @ inside[:, 0]), float(slope / (2 * pi * sigma))

    def along(self, shares: "np.ndarray") -> "np.ndarray":
        """The densities and the speeds, at these shares of the largest edge."""
        import numpy as np

        with single_threaded_blas():
            return np.array([self.at_edge(share * self.largest) for share in shares]).T

    def sound(self, density: float) -> float:
        from scipy.optimize import brentq

        if (fullest := self.at_edge(self.largest))[0] <= density:
            return fullest[1]
        edge = brentq(lambda own: self.at_edge(own)[0] - density, 0, self.largest, xtol=1e-15, rtol=1e-12)
        return self.at_edge(edge)[1]


def bethe_kappa(U: float, density: float, hopping: float = 0.5) -> float:
    """Compute κ in v_t + v v_x = −κ ρρ_x for a chain of fermions, at any repulsion.

    Args:
        U, hopping: As in H = −J Σ (c†c + h.c.) + U Σ n_i n_{i+1}, with J the hopping. U is 0 or more.
        density: The fermions on each site, between 0 and 1.

    Returns:
        κ = c²/ρ², where c is the speed of sound.

    >>> import symhydro as sh
    >>> round(sh.theory.bethe_kappa(2, 0.143), 1)
    13.7
    """
    import numpy as np

    check_real(U=U, density=density, hopping=hopping)
    if U < 0 or hopping <= 0 or not 0 < density < 1:
        raise InputError(
            f"U is {U}, the hopping {hopping} and the density {density}. Give U ≥ 0, J > 0 and 0 < ρ < 1."
        )
    delta, filling = U / (2 * hopping), min(density, 1 - density)
    if delta > 1 and filling == 0.5:
        raise InputError("at half filling and U > 2J the chain is an insulator, and has no sound.")
    if filling == 0.5:  # Here B is infinite, and a Fourier transform solves the equations.
        gamma = np.arccos(delta) or 1e-6
        return float(pi * hopping * np.sin(gamma) / gamma / density) ** 2
    return (_chain(delta, hopping).sound(filling) / density) ** 2


def _chain(delta: float, hopping: float) -> _Gas:
    import numpy as np

    # Δ = cos γ, with γ imaginary above Δ = 1. In units of γ, the rapidities have no special case at Δ = 1.
    gamma = np.arccos(complex(min(delta, 1e12))) or 1e-6

    def a(n: int, rapidity: Any) -> Any:
        return (
            gamma
            * np.sin(n * gamma)
            / (4 * pi * (np.sinh(gamma * rapidity / 2) ** 2 + np.sin(n * gamma / 2) ** 2))
        )

    def slope(rapidity: Any) -> Any:
        return 8 * pi**2 * hopping * np.sinh(gamma * rapidity) * a(1, rapidity) ** 2 / gamma

    largest = min(pi / abs(gamma), _FULL) if delta > 1 else _FULL
    return _Gas(lambda r: a(2, r).real, lambda r: a(1, r).real, lambda r: slope(r).real, largest)


def lieb_liniger_kappa(g: float, density: float, mass: float = 1.0) -> float:
    """Compute κ in v_t + v v_x = −κ ρρ_x for bosons with a contact repulsion.

    Args:
        g, mass: As in H = Σ p²/2m + g Σ δ(x_i − x_j) over pairs, with ħ = 1. Both are positive.
        density: The bosons in a unit of length.

    Returns:
        κ = c²/ρ², where c is the speed of sound.
    """
    check_real(g=g, density=density, mass=mass)
    if min(g, density, mass) <= 0:
        raise InputError(f"g is {g}, the density {density} and the mass {mass}. All must be positive.")
    if (gamma := mass * g / density) < _WEAK:
        return gamma * (1 - sqrt(gamma) / (2 * pi)) / mass**2
    return (_bosons(gamma).sound(1) / mass) ** 2


def _bosons(gamma: float) -> _Gas:
    """With m = 1 and g = γ, up to the density 1."""
    largest = min(pi, 2 * sqrt(gamma)) * 1.01
    return _Gas(
        lambda k: -gamma / (pi * (gamma**2 + k**2)), lambda k: 0 * k + 1 / (2 * pi), lambda k: k, largest
    )


def bethe_pressure(U: float, density: float, hopping: float = 0.5) -> sp.Expr:
    """Write the equation of state of the chain of fermions as a formula.

    Args:
        U, density, hopping: As for `bethe_kappa`. At this density the formula's speed of sound is exact.

    Returns:
        The pressure over the mass, as a rational function of ``rho`` from 0 to 1, for `hydrodynamics`.
    """
    import numpy as np

    named, gas, rho = bethe_kappa(U, density, hopping), _chain(U / (2 * hopping), hopping), field("rho")
    fillings, speeds = gas.along(np.union1d(np.geomspace(1e-3, 1, _EDGES), np.linspace(0.5, 1, 11)))
    points = np.union1d(np.geomspace(fillings[0], 0.1, 10), 0.5 - np.linspace(0.01, 0.65, 50) ** 2)
    ratios = np.interp(points, fillings, speeds / fillings / (1 - fillings))
    # In an insulator sound stops at half filling. A formula that followed it there would dip below 0.
    squares = np.maximum(ratios, ratios.max() / 10) ** 2 * (points * (1 - points)) ** 2
    # The slope of each shape is the same for holes. Half filling is a branch point, on which poles close in.
    y = 2 * rho - 1
    shapes = [(1 - rho) ** 3 * y / (1 + (n * y) ** 2) for n in _SHARPNESS]
    return _pressure([10 - 15 * rho + 6 * rho**2, *shapes], points, squares, density, named)


def lieb_liniger_pressure(g: float, density: float, mass: float = 1.0) -> sp.Expr:
    """Write the equation of state of the Lieb–Liniger gas as a formula.

    Args:
        g, density, mass: As for `lieb_liniger_kappa`. At this density the formula's speed of sound is exact.

    Returns:
        The pressure over the mass, as a rational function of ``rho`` for `hydrodynamics`. It holds at every
        density, from the Tonks–Girardeau gas to the mean field.
    """
    import numpy as np

    named, unit, gas = lieb_liniger_kappa(g, density, mass), mass * g, _bosons(_WEAK)
    # In units of mg, the density is 1/γ.
    inverses, speeds = gas.along(np.geomspace(1e-5, 1, _EDGES)) / _WEAK
    dense = unit * np.geomspace(2 / _WEAK, 1e7, 10)
    squares = [*(g * speeds) ** 2, *(lieb_liniger_kappa(g, own, mass) * own**2 for own in dense)]
    shapes = [1 / (1 + field("rho") / (unit * own)) for own in _POLES]
    return _pressure(shapes, [*unit * inverses, *dense], squares, density, named)


def _pressure(
    shapes: Sequence[sp.Expr],
    densities: Iterable[float],
    squares: Iterable[float],
    density: float,
    kappa: float,
) -> sp.Expr:
    """ρ³ times the sum of these shapes whose slope is nearest to c², in proportion."""
    import numpy as np

    rho = field("rho")
    points, targets = np.array([*densities, density]), np.array([*squares, kappa * density**2])
    slopes = sp.lambdify([rho], [(rho**3 * own).diff(rho) for own in shapes], "numpy")(points)
    weights = np.append(np.ones(len(points) - 1), _NAMED)
    design = np.transpose(slopes) * (weights / targets)[:, None]
    sizes = np.linalg.norm(design, axis=0)
    numbers = np.linalg.lstsq(design / sizes, weights, rcond=None)[0] / sizes
    return rho**3 * sp.Add(*(float(number) * own for number, own in zip(numbers, shapes, strict=True)))


@cache
def _quadrature() -> tuple["np.ndarray", "np.ndarray"]:
    from numpy.polynomial.legendre import leggauss

    return leggauss(_NODES)
