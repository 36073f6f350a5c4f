from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh

import symhydro as sh

T = sh.theory


def ground_energy(sites, particles, U, flux=0.0):
    """Hard-core bosons on a ring. They are fermions whose shell is closed."""
    states = [sum(1 << site for site in own) for own in combinations(range(sites), particles)]
    places, hops = (
        {state: place for place, state in enumerate(states)},
        sparse.dok_array((len(states),) * 2, dtype=complex),
    )
    for state, place in places.items():
        for site in range(sites):
            here, there = 1 << site, 1 << (site + 1) % sites
            if state & here and state & there:
                hops[place, place] += U / 2
            elif state & here:
                hops[places[state ^ here ^ there], place] -= np.exp(1j * flux / sites) / 2
    return eigsh((hops + hops.conj().T).tocsr(), 1, which="SA")[0][0]


@pytest.mark.parametrize("U", [0.4, 1, 2.5])
def test_bethe_agrees_with_exact_diagonalisation(U):
    """c² is the product of the inverse compressibility and the stiffness."""
    sites, particles, flux = 20, 4, 0.1
    below, here, above = (ground_energy(sites, particles + n, U) for n in (-1, 0, 1))
    stiffness = 2 * sites * (ground_energy(sites, particles, U, flux) - here) / flux**2
    squared = sites * (above - 2 * here + below) * stiffness
    assert T.bethe_kappa(U, 0.2) == pytest.approx(squared / 0.2**2, rel=0.02)


@pytest.mark.parametrize("U", [0.2, 0.5, 0.9])
def test_the_speed_of_sound_at_half_filling(U):
    angle = np.arccos(U)
    assert T.bethe_kappa(U, 0.5) ** 0.5 / 2 == pytest.approx(np.pi / 2 * np.sin(angle) / angle, rel=1e-4)


def test_the_limits_of_the_chain():
    assert T.bethe_kappa(0, 0.3) == pytest.approx(np.sin(0.3 * np.pi) ** 2 / 0.09)
    assert T.bethe_kappa(3, 0.005) / np.pi**2 == pytest.approx((1 - 0.75 * 0.005) ** -4, rel=1e-3)


def test_the_limits_of_lieb_and_liniger():
    assert T.lieb_liniger_kappa(0.05, 1) == pytest.approx(0.05 * (1 - 0.05**0.5 / (2 * np.pi)), rel=1e-3)
    assert T.lieb_liniger_kappa(200, 1) == pytest.approx(np.pi**2 * (1 + 2 / 200) ** -4, rel=1e-4)


def test_an_equation_of_state():
    gas = T.hydrodynamics(energy="g*rho^2/2")
    assert sh.compare(gas, "rho_t = -Dx(rho*v); v_t = -v*v_x - g*rho_x").verdict == "identical"
    waves = T.linearise(T.hydrodynamics(pressure=T.bethe_pressure(1.5, 0.2)), {"rho": 0.2})
    assert float(waves.sound_speed) == pytest.approx(0.2 * T.bethe_kappa(1.5, 0.2) ** 0.5)


@pytest.mark.parametrize(("U", "density"), [(-1, 0.2), (1, 0), (1, 1.2)])
def test_what_is_no_gas_is_refused(U, density):
    with pytest.raises(sh.InputError, match="Give U"):
        T.bethe_kappa(U, density)
