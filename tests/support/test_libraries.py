"""What the libraries' documents allow, and the code must bear."""

import json
import os
import subprocess
import sys
import threading

import dask.array
import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.text import to_portable
from symhydro.algebra.variation import on_arrays
from symhydro.numerics import kernels
from symhydro.support import threads, work

T, X = np.linspace(0, 2, 41), np.arange(64) * np.pi / 32
WAVES = np.exp(1j * (X - T[:, None])) + 0.5 * np.exp(1j * (2 * X - 4 * T[:, None]))
JOB = """
import threading, numpy as np, symhydro as sh
t, x = np.linspace(0, 3, 50), np.arange(32) * np.pi / 16
u = np.exp(-0.1 * t[:, None]) * np.sin(x) + np.exp(-0.4 * t[:, None]) * np.cos(2 * x)
job = lambda: print(sh.discover(sh.Dataset({"u": u}, t=t, x=x, periodic=True), ["u", "u_xx"]))
"""


@pytest.mark.parametrize(
    ("ending", "environment"),
    [
        ("job(); threading.Thread(target=lambda: (threading.main_thread().join(), job())).start()", {}),
        ("job(); job()", {"NUMBA_DISABLE_JIT": "1"}),
    ],
    ids=["after the main thread", "without the compiler"],
)
def test_a_discovery_in_an_unusual_process(ending, environment):
    printed = subprocess.check_output([sys.executable, "-c", JOB + ending], env=os.environ | environment)
    assert printed.decode().splitlines() == ["u_t = 0.10000*u_xx"] * 2


def test_each_thread_sets_its_own_limit_on_blas(monkeypatch):
    setters, pools = [], threads._pools()

    class Recording:
        def limit(self, **limits):
            setters.append(threading.current_thread())
            return pools.limit(**limits)

    monkeypatch.setattr(threads, "_pools", Recording)
    with threads.single_threaded_blas():
        assert threading.current_thread() in setters


def test_complex_data_with_an_empty_chunk():
    data = sh.Dataset({"u": dask.array.from_array(WAVES, ((20, 0, 21), (64,)))}, t=T, x=X, periodic=True)
    assert sh.compare(sh.discover(data, ["u", "u_xx"]), "u_t = I*u_xx", tolerance=1e-4)


def test_a_sweep_over_stores_leaves_the_workers_free(tmp_path, burgers):
    from distributed import Client

    for name in "ab":
        burgers.to_xarray().chunk(t=30).to_zarr(tmp_path / f"{name}.zarr", consolidated=False)
    with Client(n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None):
        results = sh.sweep(sorted(tmp_path.iterdir()), ["u*u_x", "u_xx"])
    assert [bool(sh.compare(own, "u_t = -u*u_x + 0.1*u_xx")) for own in results] == [True, True]


def test_an_infinite_deviation_is_null_in_json(run):
    result = run("compare", "u_t = 1e300*u_xx", "u_t = 1e-300*u_xx", "--json")
    assert json.loads(result.stdout)["terms"][0]["deviation"] is None


def test_sympy_reads_any_unknown_function():
    read = sp.sympify(to_portable(sh.parse("Dx(D(u)*u_x) + N(u) + S(x)", fields=["u"])))
    assert {own.func.__name__ for own in read.atoms(sp.Function)} == {"D", "D'", "N", "S"}


@pytest.mark.parametrize("most", [400, 0], ids=["compiled", "by NumPy"])
def test_functions_of_a_large_complex_field(monkeypatch, most):
    monkeypatch.setattr(kernels, "_MOST_COMPILED", most)
    space, u = JetSpace(frozenset("u")), sh.field("u")
    terms = [space.lower(own) for own in (sp.sign(u), sp.tanh(u), sp.sech(u))]
    values, out = np.array([3 + 4j, -800 + 1j, 0]), np.empty((3, 3), complex)
    values.flags.writeable = False
    kernels.Kernel(terms, space).fill(out, [values], 0, 3)
    signs = [0.6 + 0.8j, (-800 + 1j) / abs(800 + 1j), 0]
    assert out == pytest.approx(np.array([signs, [np.tanh(3 + 4j), -1, 0], [1 / np.cosh(3 + 4j), 0, 1]]))
    assert on_arrays(list(terms[0].free_symbols), terms[:1])(values)[0] == pytest.approx(signs)


def test_a_grammar_that_cannot_be_prepared_in_time_is_refused(monkeypatch, burgers):
    monkeypatch.setattr(work, "_LEAST_PREPARATION", 0)
    with pytest.raises(sh.InputError, match=r"of 10\d terms were integrated by parts"):
        sh.discover(burgers, sh.Grammar(fields=["u"], powers="0..19", derivatives="0..4"), time_limit=1e-9)


def test_a_symbol_keeps_its_declared_sign():
    u, g = sh.field("u"), sp.Symbol("g", negative=True)
    assert sh.theory.infer("u_t = 4*u_xx", sp.Eq(u.diff("t"), g**2 * u.diff("x", 2)))["g"] == pytest.approx(
        -2
    )


def test_a_long_trotter_step_is_told():
    pytest.importorskip("tenpy")
    with pytest.warns(sh.SymhydroWarning, match="Trotter step of 5"):
        sh.models.xxz_domain_wall(sites=8, times=[0, 5], step=5)
