"""The zero-temperature domain wall of the XXZ chain, with J = 1 and Δ = cos(πQ/P).

The premise is the exact profile on each ray, u = (P/2π) arcsin(x / (ζ₀t)), with ζ₀ = sin(πQ/P)/sin(π/P).
"""

from math import gcd

import sympy as sp

from symhydro.algebra import fields
from symhydro.algebra.equations import equation, read_constant
from symhydro.support.arguments import is_whole
from symhydro.support.errors import InputError
from symhydro.theory.comparison.inference import Inference, infer

_P, _ZETA = sp.symbols("P zeta0")


def wall_profile(P: int | sp.Expr | None = None, Q: int = 1) -> sp.Expr:
    """Give the exact profile of the XXZ domain wall at zero temperature.

    Args:
        P, Q: As for `domain_wall`. Without ``P``, both P and ζ₀ are symbols.

    Returns:
        u(t, x) = (P/2π) arcsin(x / (ζ₀t)), which holds inside the light cone |x| < t·sin(πQ/P).
    """
    period, speed = _parameters(P, Q)
    return period / (2 * sp.pi) * sp.asin(fields.x / (speed * fields.t))


def domain_wall(P: int | sp.Expr | None = None, Q: int = 1) -> sp.Eq:
    """Derive the law of the XXZ domain wall at zero temperature.

    Args:
        P, Q: Coprime whole numbers with 0 < Q < P, for Δ = cos(πQ/P). The XX chain is P = 2, and Δ = ½
            is P = 3. Without ``P``, both P and ζ₀ are symbols.

    Returns:
        The equation u_t = −ζ₀ sin(2πu/P) u_x, with ζ₀ = sin(πQ/P)/sin(π/P).

    >>> import symhydro as sh
    >>> sh.to_text(sh.theory.domain_wall(P=2))
    'u_t = -sin(pi*u)*u_x'
    """
    u = fields.field("u")
    return equation(u.diff(fields.t), -_ray(P, Q, u) * u.diff(fields.x))


def wall_current(P: int | sp.Expr | None = None, Q: int = 1) -> sp.Expr:
    """Derive the spin current of the XXZ domain wall at zero temperature.

    Args:
        P, Q: As for `domain_wall`.

    Returns:
        J(u) in u_t + J_x = 0. It vanishes in the polarised regions, where u = ±½.
    """
    level = sp.Dummy(real=True)
    primitive = sp.integrate(_ray(P, Q, level), level, conds="none")
    return primitive.subs(level, fields.field("u")) - primitive.subs(level, sp.S.Half)


def infer_wall(found: object, *, tolerance: float = 0.05) -> Inference:
    """Find the parameters of a domain wall from its equation.

    Args:
        found: A result or an equation, whether it has the sine or the start of its series.
        tolerance: As for `infer`.

    Returns:
        An `Inference` of P, ζ₀ and |Δ|, under the names ``P``, ``zeta0`` and ``Delta``.
    """
    derived = {"Delta": sp.sqrt(1 - (_ZETA * sp.sin(sp.pi / _P)) ** 2)}
    return infer(found, domain_wall(), derived=derived, tolerance=tolerance)


def _ray(P: int | sp.Expr | None, Q: int, level: sp.Expr) -> sp.Expr:
    """A level of u moves along its ray, so its speed is the x/t at which the profile takes it."""
    ray, value = sp.Dummy(), sp.Dummy()
    profile = wall_profile().subs(fields.x, ray * fields.t)
    (speed,) = sp.solve(profile - value, ray, check=False, simplify=False)
    return speed.xreplace({value: level, **dict(zip((_P, _ZETA), _parameters(P, Q), strict=True))})


def _parameters(P: int | sp.Expr | None, Q: int) -> tuple[sp.Expr, sp.Expr]:
    if P is None:
        return _P, _ZETA
    period = read_constant(P)
    coprime = period.is_Integer and is_whole(Q) and 0 < Q < period and gcd(int(period), Q) == 1
    if period.is_number and not coprime:
        raise InputError(
            f"P = {P} and Q = {Q} must be coprime whole numbers with 0 < Q < P, where Δ = cos(πQ/P).\n"
            "The XX chain is P = 2, and Δ = 1/2 is P = 3."
        )
    return period, sp.sin(sp.pi * Q / period) / sp.sin(sp.pi / period)
