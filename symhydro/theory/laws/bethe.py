"""The speed of sound of two integrable gases, from the Bethe ansatz.

The rapidities fill the interval from −B to B with a density σ. It and the slope of the dressed energy obey
f + K∗f = (their bare values), and sound runs at ε′(B)/2πσ(B).
"""

from collections.abc import Callable
from functools import cache
from math import pi, sqrt
from typing import TYPE_CHECKING, Any

import sympy as sp

from symhydro.algebra.fields import field
from symhydro.support.arguments import check_real
from symhydro.support.errors import InputError

if TYPE_CHECKING:
    import numpy as np

Function = Callable[[Any], Any]

_NODES = 320
# Beyond this rapidity, the chain is half filled to within round-off.
_FULL = 16.0
# Below this coupling, the kernel is too narrow for the nodes, and Bogoliubov's first correction is as exact.
_WEAK = 2e-3
# Of the density: the reach of the points from which a pressure's series is taken.
_STEP = 0.02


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
    # Δ = cos γ, with γ imaginary above Δ = 1. In units of γ, the rapidities have no special case at Δ = 1.
    gamma = np.arccos(complex(min(delta, 1e12))) or 1e-6
    if filling == 0.5:  # Here B is infinite, and a Fourier transform solves the equations.
        return float((pi * hopping * np.sin(gamma) / gamma).real / density) ** 2

    def a(n: int, rapidity: Any) -> Any:
        return (
            gamma
            * np.sin(n * gamma)
            / (4 * pi * (np.sinh(gamma * rapidity / 2) ** 2 + np.sin(n * gamma / 2) ** 2))
        )

    def slope(rapidity: Any) -> Any:
        return 8 * pi**2 * hopping * np.sinh(gamma * rapidity) * a(1, rapidity) ** 2 / gamma

    largest = min(pi / abs(gamma), _FULL) if delta > 1 else _FULL
    speed = _sound(lambda r: a(2, r).real, lambda r: a(1, r).real, lambda r: slope(r).real, filling, largest)
    return (speed / density) ** 2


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
    speed = _sound(
        lambda k: -gamma / (pi * (gamma**2 + k**2)),
        lambda k: 0 * k + 1 / (2 * pi),
        lambda k: k,
        1,
        min(pi, 2 * sqrt(gamma)) * 1.01,
    )
    return (speed / mass) ** 2


def bethe_pressure(U: float, density: float, hopping: float = 0.5) -> sp.Expr:
    """Expand the equation of state of the chain of fermions about a density.

    Args:
        U, density, hopping: As for `bethe_kappa`. The density must not be near 1/2.

    Returns:
        A cubic polynomial in ``rho`` for `hydrodynamics`. It is the pressure over the mass, up to a constant.
    """
    if abs(density - 0.5) <= _STEP * min(density, 1 - density):
        raise InputError("the equation of state has no series at half filling. Take another density.")
    return _pressure(lambda own: bethe_kappa(U, own, hopping), density, _STEP * min(density, 1 - density))


def lieb_liniger_pressure(g: float, density: float, mass: float = 1.0) -> sp.Expr:
    """Expand the equation of state of the Lieb–Liniger gas about a density.

    Args:
        g, density, mass: As for `lieb_liniger_kappa`.

    Returns:
        A cubic polynomial in ``rho`` for `hydrodynamics`. It is the pressure over the mass, up to a constant.
    """
    return _pressure(lambda own: lieb_liniger_kappa(g, own, mass), density, _STEP * density)


def _pressure(kappa: Callable[[float], float], density: float, step: float) -> sp.Expr:
    """P′ = c² = κρ²."""
    below, here, above = (kappa(own) * own**2 for own in (density - step, density, density + step))
    s = field("rho") - density
    return here * s + (above - below) / (4 * step) * s**2 + (above - 2 * here + below) / (6 * step**2) * s**3


@cache
def _quadrature() -> tuple["np.ndarray", "np.ndarray"]:
    from numpy.polynomial.legendre import leggauss

    return leggauss(_NODES)


def _sound(
    kernel: Function, bare_density: Function, bare_slope: Function, density: float, largest: float
) -> float:
    """By Nyström's method."""
    import numpy as np
    from scipy.optimize import brentq

    def dressed(edge: float) -> tuple[float, float]:
        points, weights = (edge * own for own in _quadrature())
        matrix = np.eye(_NODES) + kernel(points[:, None] - points) * weights
        inside = np.linalg.solve(matrix, np.column_stack([bare_density(points), bare_slope(points)]))
        sigma, slope = (
            np.array([bare_density(edge), bare_slope(edge)]) - kernel(edge - points) * weights @ inside
        )
        return float(weights @ inside[:, 0]), float(slope / (2 * pi * sigma))

    if dressed(largest)[0] <= density:
        return dressed(largest)[1]
    return dressed(brentq(lambda edge: dressed(edge)[0] - density, 0, largest, xtol=1e-15, rtol=1e-12))[1]
