import numpy as np
import pytest
import sympy as sp
from scipy.signal import savgol_filter

import symhydro as sh
from symhydro.algebra.fields import Jet
from symhydro.data.grid import Axis
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.stencils import local_polynomial


def derivative(values, x, order, scheme, **options):
    data = sh.Dataset({"u": np.tile(values, (3, 1))}, t=[0, 1, 2], x=x, **options)
    jet = Jet("u", (0, order))
    differentiator = Differentiator(data, scheme, [jet])
    return differentiator.jet(jet, [slice(1, 2), slice(None)])[0]


@pytest.mark.parametrize(("order", "width"), [(1, 3), (2, 3), (4, 9), (6, 15)])
def test_weights_equal_sympys(order, width):
    exact = sp.finite_diff_weights(order, range(width), width // 2)[order][-1]
    weights = local_polynomial(Axis("x", np.arange(31.0)), order, width, width - 1).weights[15]
    np.testing.assert_allclose(weights, np.array(exact, float), atol=1e-10)


@pytest.mark.parametrize("grid", ["even", "stretched", "staggered", "ring"])
@pytest.mark.parametrize("accuracy", [2, 4, 6])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_order_of_convergence(grid, accuracy, order):
    def error(count):
        s = np.arange(count) * 2 * np.pi / count
        x = s + 0.3 * np.sin(s) if grid == "stretched" else s
        options = {"staggered": ["u"] * (grid == "staggered"), "periodic": grid == "ring"}
        samples = np.sin(2 * (x + (grid == "staggered") * s[1] / 2))
        found = derivative(samples, x, order, sh.FiniteDifference(accuracy=accuracy), **options)
        inside = slice(count // 8, -count // 8)  # The same stretch of x at both resolutions.
        return np.abs(found - 2**order * np.sin(2 * x + order * np.pi / 2))[inside].max()

    assert np.log2(error(48) / error(96)) > accuracy - 0.3


def test_second_order_is_the_papers_stencil():
    values = np.random.default_rng(0).normal(size=20)
    found = derivative(values, np.arange(20), 2, sh.FiniteDifference(accuracy=2), periodic=True)
    np.testing.assert_allclose(found, np.roll(values, 1) + np.roll(values, -1) - 2 * values, atol=1e-13)


@pytest.mark.parametrize("offset", [0, 0.5])
@pytest.mark.parametrize("wave", [np.cos, lambda phase: np.exp(1j * phase)])
def test_spectral_derivatives_are_exact(offset, wave):
    x = np.arange(16) * np.pi / 8
    options = {"periodic": True, "staggered": {"u": offset}}
    found = derivative(wave(5 * (x + offset * x[1])), x, 3, sh.Spectral(), **options)
    np.testing.assert_allclose(found, 125 * wave(5 * x + 1.5 * np.pi), atol=1e-10)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_savitzky_golay_equals_scipys(order):
    values = np.random.default_rng(0).normal(size=40)
    found = derivative(values, np.arange(40) / 2, order, sh.SavitzkyGolay(half_width=5, degree=3))
    np.testing.assert_allclose(found, savgol_filter(values, 11, 3, deriv=order, delta=0.5), atol=1e-11)


def test_spectral_derivatives_need_a_ring():
    with pytest.raises(sh.InputError, match="--periodic"):
        derivative(np.arange(9.0), np.arange(9), 1, sh.Spectral())
