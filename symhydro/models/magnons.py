"""One magnon on a polarised XXZ ring: H = Σ_{i<j} J_ij (SˣSˣ + SʸSʸ + Δ SᶻSᶻ) + Σ B_i Sᶻ.

The state is an equal superposition of all spins up and a packet with one spin down. Then u = ⟨S⁺⟩
is half the packet's amplitude, and obeys a closed linear equation.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from symhydro.data.dataset import Dataset
from symhydro.models.conditions import read_potential, read_times
from symhydro.support.arguments import check_real, check_whole
from symhydro.support.errors import InputError


def magnon_packet(
    *,
    sites: int,
    times: ArrayLike,
    hopping: float = -1.0,
    anisotropy: float = 0.5,
    alpha: float | None = None,
    potential: ArrayLike | Callable[[np.ndarray], ArrayLike] | None = None,
    width: float = 5.0,
    momentum: float = 0.0,
    centre: float | None = None,
) -> Dataset:
    """Evolve a packet of one magnon on a polarised XXZ ring exactly.

    Args:
        sites: The length of the ring.
        times: The time of every snapshot.
        hopping, anisotropy: J and Δ in H = Σ J (SˣSˣ + SʸSʸ + Δ SᶻSᶻ) + Σ B Sᶻ.
        alpha: Couple all spins, by hopping/distance^alpha summed over the ring's images. It must exceed 1.
            By default only neighbours couple.
        potential: The magnetic field B: its value on each site, or a function of the site numbers.
        width, momentum, centre: The packet starts as exp(−(x − centre)²/width² + i·momentum·x). By
            default its centre is the middle site.

    Returns:
        A dataset of the complex field ``u`` = ⟨S⁺⟩, which is half the normalised packet's amplitude.
    """
    check_whole("sites", sites, 3, 20_000)
    centre = sites // 2 if centre is None else centre
    check_real(hopping=hopping, anisotropy=anisotropy, width=width, momentum=momentum, centre=centre)
    if width <= 0 or (alpha is not None and not alpha > 1):
        raise InputError(f"the width must be positive and alpha above 1, not {width} and {alpha}.")
    t, x = read_times(times), np.arange(float(sites))
    field = read_potential(potential, sites)
    couplings = np.zeros(sites)
    if alpha is None:
        couplings[[1, -1]] = hopping
    else:
        turns = x[1:] / sites
        couplings[1:] = hopping * (special.zeta(alpha, turns) + special.zeta(alpha, 1 - turns)) / sites**alpha
    # Measured from the polarised state, a flipped spin hops with J/2 and breaks all its zz bonds.
    energies, modes = linalg.eigh(
        linalg.circulant(couplings) / 2 - np.diag(anisotropy * couplings.sum() / 2 + field)
    )
    distance = (x - centre + sites / 2) % sites - sites / 2
    packet = np.exp(-((distance / width) ** 2) + 1j * momentum * (centre + distance))
    u = (np.exp(-1j * t[:, None] * energies) * (packet @ modes)) @ modes.T / (2 * np.linalg.norm(packet))
    parameters = {
        "sites": sites,
        "hopping": hopping,
        "anisotropy": anisotropy,
        "alpha": alpha,
        "width": width,
    }
    parameters |= {"momentum": momentum, "centre": centre}
    attrs = {"model": "magnon_packet", "simulated": True, **parameters, "potential": field.tolist()}
    return Dataset({"u": u}, t=t, x=x, periodic=True, attrs=attrs)
