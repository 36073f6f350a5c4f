"""Several fields at few times. Linear laws are solved exactly, wave by wave."""

import numpy as np
import pytest
from scipy.linalg import expm

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

X, K, TIMES = np.arange(48) * np.pi / 24, np.arange(25), np.linspace(0, 3, 13)


def observed(generator, names, gain=0.0):
    """``generator`` gives the matrix for a wavenumber. The first entries of its state are the fields."""
    random, size = np.random.default_rng(0), len(generator(0))
    start = 12 * (random.normal(size=(25, size, 2)) @ [1, 1j]) * np.exp(-((K[:, None] / 3.5) ** 2))
    start[0] = start[0].real
    waves = [[expm(t * np.array(generator(k))) @ start[k] for k in K] for t in TIMES]
    fields = {}
    for name, u in zip(names, np.fft.irfft(np.moveaxis(waves, 2, 0)), strict=False):
        u = u * (1 + gain * random.normal(size=(len(TIMES), 1)))
        fields[name] = u + 0.01 * u.std() * random.normal(size=u.shape)
    return sh.Dataset(fields, t=TIMES, x=X, periodic=True)


def chain(k):
    return [[-0.1 * k**2 - 0.5, 0.8, 0], [-0.7, -0.4j * k, 0.6], [0.5j * k, -0.9, -0.2 * k**2]]


CHAIN = [
    "u_t = 0.1*u_xx - 0.5*u + 0.8*v",
    "v_t = -0.7*u - 0.4*v_x + 0.6*w",
    "w_t = 0.5*u_x - 0.9*v + 0.2*w_xx",
]
TERMS = ["u", "v", "w", "u_x", "v_x", "u_xx", "w_xx"]


@pytest.mark.slow
def test_coupled_waves_are_of_the_second_order():
    def waves(k):
        return [[0, 0, 1, 0], [0, 0, 0, 1], [-0.4 * k**2, -0.5, 0, 0], [0.8, -0.2 * k**2, 0, -0.3]]

    found = sh.discover(observed(waves, "uv"), time_limit=None)
    law = ["u_tt = 0.4*u_xx - 0.5*v", "v_tt = 0.2*v_xx + 0.8*u - 0.3*v_t"]
    assert sh.compare(found, law, tolerance=0.05).verdict == "equal"


def test_a_gain_in_each_field_is_no_misfit():
    found = sh.discover(observed(chain, "uvw", gain=0.02), TERMS, time_limit=None)
    assert sh.compare(found, CHAIN, tolerance=0.05).verdict == "equal"
    assert [own["gain"] for own in found.settings["noise"][0].values()] == pytest.approx([0.02] * 3, rel=0.5)


def test_a_term_that_one_equation_lacks_leaves_the_others_whole():
    found = sh.discover(observed(chain, "uvw"), TERMS[:-1], time_limit=None)
    for frontier, law in zip(found.frontiers, CHAIN[:2], strict=False):
        assert sh.compare(frontier.chosen.equation, law, tolerance=0.1).verdict == "equal"
    assert found.warnings
