import os
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import settings
from typer.testing import CliRunner

import symhydro as sh
from symhydro.algebra.text import to_text
from symhydro.cli.app import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if "SYMHYDRO_CACHE_DIR" not in os.environ:
            patch.setenv("SYMHYDRO_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def reference():
    if not (folder := os.environ.get("SYMHYDRO_REFERENCE_DATA")):
        pytest.skip("SYMHYDRO_REFERENCE_DATA does not name the folder of published data")
    return Path(folder)


@pytest.fixture(scope="session")
def sample():
    """Sample a closed-form solution."""

    def make(solution, t, x, name="u", **options):
        return sh.Dataset({name: solution(t[:, None], x[None, :])}, t=t, x=x, **options)

    return make


@pytest.fixture(scope="session")
def burgers_solution():
    """u_t = -u u_x + 0.1 u_xx on a ring of length 2π, by the Cole–Hopf transformation."""
    t, x = sp.symbols("t x")
    heat = 1 + 0.6 * sp.exp(-0.1 * t) * sp.cos(x) + 0.25 * sp.exp(-0.4 * t) * sp.sin(2 * x + 1)
    return sp.lambdify((t, x), (0.3 - 0.2 * heat.diff(x) / heat).subs(x, x - 0.3 * t))


@pytest.fixture(scope="session")
def burgers(sample, burgers_solution):
    return sample(burgers_solution, np.linspace(0, 4, 81), np.arange(128) * 2 * np.pi / 128, periodic=True)


@pytest.fixture(scope="session")
def fermions():
    def well(x):
        return -0.1 * np.exp(-(((x - 500) / 200) ** 2))

    return sh.models.fermion_quench(sites=1000, particles=101, potential=well, times=np.linspace(0, 300, 301))


@pytest.fixture(scope="session")
def noisy():
    """Add Gaussian noise, as a share of each field's standard deviation."""

    def add(data, share, seed=0):
        random = np.random.default_rng(seed)

        def noise(values):
            draws = random.normal(size=(2, *values.shape))
            return (draws[0] + 1j * draws[1]) / np.sqrt(2) if np.iscomplexobj(values) else draws[0]

        fields = {name: data[name] + share * data[name].std() * noise(data[name]) for name in data}
        return sh.Dataset(fields, **data.coords, periodic=data.periodic)

    return add


@pytest.fixture(scope="session")
def named():
    """The coefficients of a result or a fit, by the text of their terms."""

    def coefficients(found):
        fit = found.frontier.chosen if isinstance(found, sh.Discovery) else found
        return {to_text(term): value for term, value in fit.coefficients.items()}

    return coefficients


@pytest.fixture(scope="session")
def run():
    def invoke(*arguments):
        return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)

    return invoke
