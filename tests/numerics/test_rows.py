import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import symhydro as sh
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import FUNCTIONS, Scope
from symhydro.data.grid import Axis
from symhydro.data.survey import Survey
from symhydro.numerics import kernel_cache, weak
from symhydro.numerics.kernels import Kernel
from symhydro.numerics.qr import Factor, merged
from symhydro.numerics.rows import prepare, reduce_rows
from symhydro.numerics.windows import Windows


def read(*texts):
    return [as_expression(text, Scope(("u",))) for text in texts]


@pytest.mark.parametrize("dtype", [float, complex])
def test_streamed_and_merged_factors_equal_one_qr(dtype):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(500, 13)) + (dtype is complex) * 1j * random.normal(size=(500, 13))
    matrix = matrix if dtype is complex else matrix.real
    parts = [Factor(13, np.dtype(dtype)) for _ in range(2)]
    for number, block in enumerate(np.split(matrix, [3, 200, 350])):
        parts[number % 2].fold(block.T.copy(), len(block))
    total = merged(parts)
    np.testing.assert_allclose(np.abs(total.r), np.abs(np.linalg.qr(matrix, mode="r")), atol=1e-11)
    assert total.row_count == 500


@pytest.mark.parametrize("value", [0.3, 0.3 + 0.2j])
def test_kernels_agree_with_sympy(value):
    space = JetSpace(["u"] if isinstance(value, complex) else [])
    texts = [f"{name}(u)" for name in FUNCTIONS if name != "sign"] + [
        "u^-2",
        "u^(1/3)",
        "2^u",
        "pi/24",
        "Abs(u)^3*u",
    ]
    expressions = [space.lower(expr) for expr in read(*texts)]
    kernel = Kernel(expressions, space)
    out = np.empty((len(texts), 1), kernel.dtype)
    kernel.fill(out, [np.array([value])], 0, 1)
    (symbol,) = space.jets(*expressions)
    np.testing.assert_allclose(out[:, 0], [complex(e.subs(symbol, value)) for e in expressions], rtol=1e-13)


def test_no_field_name_reaches_the_source():
    space = JetSpace()
    assert "secret" not in Kernel([space.lower(sp.Function("secret")(*sp.symbols("t x")) ** 2)], space).source


@pytest.mark.parametrize("harm", ["damaged", "unwritable"])
def test_the_kernel_cache_is_never_fatal(tmp_path, monkeypatch, harm):
    def cubed():
        kernel_cache.load_kernel.cache_clear()
        space, out = JetSpace(), np.empty((1, 1))
        Kernel([space.lower(*read("u^3"))], space).fill(out, [np.array([2.0])], 0, 1)
        return out.item()

    monkeypatch.setenv("SYMHYDRO_CACHE_DIR", str(tmp_path / "cache"))
    if harm == "unwritable":
        (tmp_path / "cache").write_text("a file where the folder should be")
    else:
        cubed()
        entries = list(tmp_path.rglob("*.nb?"))
        assert entries
        for entry in entries:
            entry.write_bytes(b"damaged")
    assert cubed() == 8


@pytest.mark.parametrize(("half_width", "stretch"), [(3, 0), (12, 0), (12, 0.3)])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("ring", [False, True])
def test_window_averages_equal_the_integral(half_width, stretch, order, ring):
    s = np.arange(64) * np.pi / 32
    axis = Axis("x", s + stretch * np.sin(s), 2 * np.pi if ring else None)
    windows = Windows(axis, half_width, 2)
    found = windows.averages(order).apply(np.sin(axis.points), 0) / np.sqrt(64 / len(windows.starts))
    for row in (0, 5, -1):
        left, right = axis.at(windows.starts[row] + np.array([0, 2 * half_width]))

        def mean(f, left=left, right=right):
            return quad(lambda x: ((x - left) * (right - x)) ** windows.power * f(x), left, right, epsabs=0)[
                0
            ]

        expected = mean(lambda x: 2 + np.sin(x + order * np.pi / 2)) / mean(lambda x: 1) - 2
        assert found[row] == pytest.approx(expected, abs=2e-6)


def test_strong_rows_equal_the_explicit_matrix(burgers):
    u, dx, dt = burgers["u"], burgers.x[1], burgers.t[1]
    u_x = (np.roll(u, -1, 1) - np.roll(u, 1, 1))[1:-1] / (2 * dx)
    columns = [u[1:-1] * u_x, burgers.t[1:-1, None] * burgers.x * u[1:-1], (u[2:] - u[:-2]) / (2 * dt)]
    matrix = np.column_stack([column.ravel() for column in columns])
    r = reduce_rows(
        prepare([Survey(burgers)], ["u"], sh.FiniteDifference(accuracy=2)), read("u*u_x", "t*x*u", "u_t")
    ).r
    np.testing.assert_allclose(r.T @ r, matrix.T @ matrix, rtol=1e-10)


def test_weak_rows_do_not_depend_on_how_the_work_is_cut(burgers, monkeypatch):
    def gram():
        r = reduce_rows(prepare([Survey(burgers)], ["u"], sh.WeakForm()), read("u*u_xx", "u", "u_t")).r
        return r.T @ r

    whole = gram()
    monkeypatch.setattr(weak, "_SLAB_POINTS", 300)
    monkeypatch.setattr(weak, "_JOB_VALUES", 1)
    np.testing.assert_allclose(gram(), whole, rtol=1e-10)
