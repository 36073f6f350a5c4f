"""The zero-temperature domain wall of the XXZ chain at Δ = cos(πQ/P), with J = 1."""

from math import gcd

import sympy as sp

from symhydro.algebra import fields
from symhydro.algebra.equations import equation
from symhydro.errors import InputError


def domain_wall(P: int, Q: int = 1, *, field: str = "u") -> sp.Eq:
    """u_t = −ζ₀ sin(2πu/P) u_x, with ζ₀ = sin(πQ/P)/sin(π/P). The XX chain is P = 2."""
    if not (isinstance(P, int) and isinstance(Q, int) and 0 < Q < P and gcd(P, Q) == 1):
        raise InputError(f"P = {P!r} and Q = {Q!r} must be coprime whole numbers with 0 < Q < P.")
    u = fields.field(field)
    speed = sp.sin(sp.pi * Q / P) / sp.sin(sp.pi / P)
    return equation(u.diff(fields.t), -speed * sp.sin(2 * sp.pi * u / P) * u.diff(fields.x))
