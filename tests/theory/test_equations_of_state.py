"""The pressure of an integrable gas holds far from the density that was named."""

import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from symhydro import theory

RHO = sh.field("rho")


def squared_speed(pressure):
    return sp.lambdify([RHO], pressure.diff(RHO))


def test_lieb_and_liniger_at_every_density():
    pressure = theory.lieb_liniger_pressure(2, 1, 0.7)
    for density in (1e-4, 0.02, 0.3, 1, 20, 1e5):
        exact = theory.lieb_liniger_kappa(2, density, 0.7) * density**2
        assert squared_speed(pressure)(density) == pytest.approx(exact, rel=1e-6 if density == 1 else 3e-3)

    x, start = np.arange(-64, 64) / 4, {"rho": "0.02 + exp(-x^2/8)", "v": 0}
    gas = theory.hydrodynamics(pressure=pressure)
    cloud = sh.solve(gas, initial=start, x=x, times=[0, 0.5], boundary="periodic", tolerance=1e-5)
    assert cloud.complete
    assert cloud["rho"][1].sum() == pytest.approx(cloud["rho"][0].sum())
    # It falls by ½·t²·|P_xx| at first, and P_xx is c²·ρ_xx at the peak.
    fall = theory.lieb_liniger_kappa(2, 1.02, 0.7) * 1.02**2 / 32
    assert 1.02 - cloud["rho"][1].max() == pytest.approx(fall, rel=0.15)


@pytest.mark.parametrize(("U", "accuracy"), [(0.6, 1e-3), (1.3, 0.03)])
def test_the_chain_at_every_filling(U, accuracy):
    squared = squared_speed(theory.bethe_pressure(U, 0.3))
    assert (squared(np.linspace(1e-4, 1 - 1e-4, 2001)) > 0).all()
    for density in (0.01, 0.15, 0.42, 0.9):
        assert squared(density) == pytest.approx(theory.bethe_kappa(U, density) * density**2, rel=accuracy)
