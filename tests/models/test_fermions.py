from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import jv

import symhydro as sh

SITES, TIMES = 7, np.array([0, 0.7, 2.3])


def many_body(j1, j2, periodic):
    """Jordan–Wigner matrices on the whole Fock space."""
    lower, string = np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    c = [reduce(np.kron, [string] * i + [lower] + [np.eye(2)] * (SITES - i - 1)) for i in range(SITES)]
    hops = [(i, d, j) for d, j in ((1, j1), (2, j2)) for i in range(SITES if periodic else SITES - d)]
    half = sum(-j * c[i].T @ c[(i + d) % SITES] for i, d, j in hops)
    return half + half.T, [op.T @ op for op in c]


def expectations(hamiltonian, state, operators):
    states = [expm(-1j * time * hamiltonian) @ state for time in TIMES]
    return np.array([[(psi.conj() @ op @ psi).real for op in operators] for psi in states])


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("j2", [0, -0.125])
def test_quench_agrees_with_exact_diagonalisation(periodic, j2):
    hamiltonian, numbers = many_body(0.5, j2, periodic)
    well = -0.4 * np.exp(-((np.arange(SITES) - 2.3) ** 2))
    excess = sum(numbers) - 3 * np.eye(2**SITES)
    trapped = hamiltonian + sum(v * n for v, n in zip(well, numbers, strict=True)) + 100 * excess**2
    ground = np.linalg.eigh(trapped)[1][:, 0]
    data = sh.models.fermion_quench(
        sites=SITES, particles=3, potential=well, times=TIMES, j2=j2, periodic=periodic, staggered=True
    )
    np.testing.assert_allclose(data["rho"], expectations(hamiltonian, ground, numbers), atol=1e-10)
    rates = expectations(hamiltonian, ground, [1j * (hamiltonian @ n - n @ hamiltonian) for n in numbers])
    current = data["v"] * (data["rho"] + np.roll(data["rho"], -1, 1)) / 2
    np.testing.assert_allclose(np.roll(current, 1, 1) - current, rates, atol=1e-10)


@pytest.mark.parametrize("j2", [0, 0.2])
def test_wall_agrees_with_exact_diagonalisation(j2):
    hamiltonian, numbers = many_body(0.5, j2, periodic=False)
    expected = expectations(hamiltonian, np.eye(2**SITES)[0b0001111], numbers) - 0.5
    np.testing.assert_allclose(
        sh.models.xx_domain_wall(sites=SITES, times=TIMES, j2=j2)["u"], expected, atol=1e-12
    )


def test_a_long_wall_is_a_sum_of_bessel_functions():
    data = sh.models.xx_domain_wall(sites=200, times=[0, 30])
    density = (jv(np.arange(200)[:, None] - np.arange(100, 400), 30) ** 2).sum(axis=1)
    np.testing.assert_allclose(data["u"][1], density - 0.5, atol=1e-12)


def test_particles_are_conserved(fermions):
    np.testing.assert_allclose(fermions["rho"].sum(axis=1), 101, rtol=1e-12)


def test_an_open_shell_is_pointed_out():
    with pytest.warns(sh.SymhydroWarning, match="odd number"):
        sh.models.fermion_quench(sites=20, particles=4, potential=np.zeros(20), times=TIMES)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"particles": 9}, "from 1 to 6"), ({"potential": [0]}, "one per site"), ({"times": 5}, "linspace")],
)
def test_bad_input(options, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.models.fermion_quench(
            **{"sites": 7, "particles": 3, "potential": np.zeros(7), "times": TIMES} | options
        )
