"""One magnon on a polarised XXZ chain, where u = ⟨S⁺⟩ obeys a closed linear equation.

With H = Σ_d J_d Σ_i (SˣSˣ + SʸSʸ + Δ SᶻSᶻ) + Σ_i B_i Sᶻ, and all spins up but one,
i u_t = Σ_d J_d (cos(qd) − Δ) u − B u, where q = −i∂x.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from symhydro.algebra import fields
from symhydro.algebra.equations import equation, read_constant
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.terms import coefficients
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError


def magnon(hopping: object = -1, anisotropy: object = 0, *, potential: object = 0, order: int = 4) -> sp.Eq:
    """Derive the gradient expansion of i u_t = Σ_d J_d (cos(qd) − Δ) u − B u, the law of one magnon.

    Args:
        hopping: J₁, a list [J₁, J₂, ...], or a mapping from distance to coupling.
        anisotropy: The ratio Δ of the zz coupling to the hopping.
        potential: The magnetic field B, as an expression in x.
        order: The most derivatives in a term.

    Returns:
        The equation for ``u_t``.
    """
    check_whole("the order", order, 0, 16)
    if isinstance(hopping, Sequence) and not isinstance(hopping, str):
        hopping = dict(enumerate(hopping, start=1))
    couplings = hopping if isinstance(hopping, Mapping) else {1: hopping}
    band = sum(
        read_constant(coupling) * (sp.cos(fields.q * read_constant(distance)) - read_constant(anisotropy))
        for distance, coupling in couplings.items()
    )
    return _schroedinger(sp.series(band, fields.q, 0, order + 1).removeO(), read_constant(potential))


def long_range_dispersion(alpha: object = "alpha", *, order: int = 4) -> sp.Expr:
    """Expand D(q) = Σ (1 − cos qn)/n^α = ζ(α) − Re Li_α(e^{iq}) at small q.

    Args:
        alpha: A number above 1, or a symbol. A symbolic α gives the form that holds when α is no integer.
        order: The highest power of q.

    Returns:
        An expression in the wavenumber ``q``.
    """
    check_whole("the order", order, 0, 40)
    s = read_constant(alpha)
    if s.is_number and not (s.is_real and s > 1):
        raise InputError(f"alpha is {alpha}, and the sum over all distances converges only for alpha > 1.")
    # Li_s(e^μ) = Γ(1 − s)(−μ)^(s−1) + Σ ζ(s − n) μⁿ/n!, and at μ = iq only even n are real.
    p = sp.Dummy(positive=True)
    regular = sum(
        sp.zeta(s - n) * (sp.I * p) ** n / sp.factorial(n) for n in range(2, order + 1, 2) if n != s - 1
    )
    if s.is_number and s - 1 > order:
        singular = sp.S.Zero
    elif s.is_Integer:
        # The poles of Γ(1 − s) and of ζ(1) cancel, and leave a logarithm.
        pole = (
            (sp.I * p) ** (s - 1) / sp.factorial(s - 1) * (sp.harmonic(s - 1) - sp.log(p) + sp.I * sp.pi / 2)
        )
        singular = sp.expand(sp.re(sp.expand(pole)))
    else:
        singular = sp.gamma(1 - s) * sp.cos(sp.pi * (s - 1) / 2) * p ** (s - 1)
    space = JetSpace()
    return space.lift(-(regular + singular).subs(p, sp.Abs(space.lower(fields.q))))


def long_range_magnon(
    alpha: object = "alpha", coupling: object = 1, anisotropy: object = 0, *, order: int = 2
) -> sp.Eq:
    """Derive the law of one magnon for J_d = −coupling/d^α.

    Args:
        alpha, order: As for `long_range_dispersion`, which gives D(q).
        coupling: Its strength between neighbours.
        anisotropy: The ratio Δ of the zz coupling to the hopping.

    Returns:
        The equation i u_t = coupling·(D(q) + (Δ − 1) ζ(α)) u, solved for ``u_t``.
    """
    offset = (read_constant(anisotropy) - 1) * sp.zeta(read_constant(alpha))
    return _schroedinger(
        read_constant(coupling) * (long_range_dispersion(alpha, order=order) + offset), sp.S.Zero
    )


def _schroedinger(band: sp.Expr, potential: sp.Expr) -> sp.Eq:
    u, space = fields.field("u"), JetSpace(["u"])
    kinetic = coefficients(space.lift(space.normal_form(band * u)))
    rhs = sp.Add(*(-sp.I * value * term for term, value in kinetic.items())) + sp.I * potential * u
    return equation(u.diff(fields.t), rhs)
