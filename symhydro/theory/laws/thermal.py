"""The temperature of an ideal gas, from the pressure term of its equation."""

from symhydro.support.arguments import check_positive
from symhydro.support.errors import InputError
from symhydro.theory.comparison.alignment import align, compare_aligned
from symhydro.theory.comparison.inference import infer

_IDEAL_GAS = "rho_t + Dx(rho*v) = 0; v_t + v*v_x = -theta*rho_x/rho"


def temperature(found: object, *, mass: float, length: float = 1.0, time: float = 1.0) -> float:
    """Find the temperature of an ideal gas from its pressure term.

    Args:
        found: A result or an equation that holds v_t + v v_x = −(k_B T/m) ρ_x/ρ, or the same law for the
            current ρv.
        mass: Of one particle, in atomic mass units: 86.909 for rubidium-87.
        length, time: The data's units, in metres and seconds.

    Returns:
        T, in kelvin.
    """
    from scipy import constants

    check_positive(mass=mass, length=length, time=time)
    if not any(
        row.found != 0 and row.expected.free_symbols
        for row in compare_aligned(align(found, _IDEAL_GAS), 0).terms
    ):
        raise InputError(
            "the equation has no thermal pressure term rho_x/rho. Take one that has from the frontier."
        )
    speed_squared = infer(found, _IDEAL_GAS)["theta"] * (length / time) ** 2
    if speed_squared < 0:
        raise InputError("the term rho_x/rho has the sign of a negative pressure. Check the sign of v.")
    return speed_squared * mass * constants.atomic_mass / constants.k
