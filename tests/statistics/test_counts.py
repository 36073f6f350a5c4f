"""A front that grows out of empty sites, in few snapshots of counts. Its first state is barely seen."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

T, X = np.linspace(0, 10, 14), np.arange(160) / 2


def counted_front(capacity, seed):
    """u_t = u_xx + u − u²/capacity, with errors of √N."""
    k = 2 * np.pi * np.fft.rfftfreq(len(X), 0.5)

    def rate(_, u):
        return np.fft.irfft(-(k**2) * np.fft.rfft(u)) + u - u**2

    start = 0.2 * np.exp(-((X - 40) ** 2) / 8)
    mean = solve_ivp(rate, (0, 10), start, t_eval=T, rtol=1e-9, atol=1e-10).y.T[:, 30:130].clip(0)
    u = np.random.default_rng(seed).poisson(capacity * mean) * 1.0
    return sh.Dataset({"u": u}, t=T, x=X[30:130], errors=np.sqrt(u.clip(1)))


def test_errors_of_root_n_do_not_bias_the_rate():
    fits = (sh.discover(counted_front(100, seed), ["u", "u^2", "u_xx"]).frontier.chosen for seed in range(3))
    assert np.mean([fit.coefficients[sh.field("u")] for fit in fits]) == pytest.approx(1, abs=0.025)


@pytest.mark.parametrize("seed", range(3))
def test_diffusion_that_barely_shows_is_not_dropped_in_silence(seed):
    found = sh.discover(counted_front(20, seed), ["u", "u^2", "u_xx"])
    assert found.frontier.chosen.size == 3 or found.frontier.verdict == "ambiguous"
