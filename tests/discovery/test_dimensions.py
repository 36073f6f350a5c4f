import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symhydro as sh

N = 48
RING = np.arange(N) * 2 * np.pi / N
X, Y = np.meshgrid(RING, RING, indexing="ij")
KX, KY = np.meshgrid(np.fft.fftfreq(N, 1 / N), np.fft.rfftfreq(N, 1 / N), indexing="ij")


def times(multiplier, u):
    return np.fft.irfft2(multiplier * np.fft.rfft2(u))


def evolved(names, rate, start, duration):
    t = np.linspace(0, duration, 81)
    solved = solve_ivp(
        lambda _, s: np.ravel(rate(*s.reshape(2, N, N))),
        t[[0, -1]],
        np.ravel(start),
        "DOP853",
        t,
        rtol=1e-9,
        atol=1e-11,
    )
    return sh.Dataset(
        dict(zip(names, solved.y.T.reshape(81, 2, N, N).swapaxes(0, 1), strict=True)),
        t=t,
        x=RING,
        y=RING,
        periodic=True,
    )


@pytest.fixture(scope="module")
def burgers_2d():
    def rate(u, v):
        return [
            -u * times(1j * KX, w) - v * times(1j * KY, w) - 0.15 * times(KX**2 + KY**2, w) for w in (u, v)
        ]

    return evolved(
        ["vx", "vy"], rate, [np.sin(X + 1) * np.cos(Y) + 0.3 * np.cos(2 * Y), 0.7 * np.cos(X - Y) + 0.2], 2
    )


def test_burgers_by_components(burgers_2d):
    found = sh.discover(burgers_2d, max_terms=6)
    assert sh.compare(found, "v_t + (v·∇)v = 0.15*∇²v", tolerance=1e-4).verdict == "equal"
    assert [frontier.chosen.size for frontier in found.frontiers] == [4, 4]


def test_burgers_with_shared_coefficients(burgers_2d, named, tmp_path):
    found = sh.discover(
        burgers_2d, ["v", "adv(v, v)", "grad(dot(v, v))", "v*div(v)", "lap(v)", "grad(div(v))"], lhs="v_t"
    )
    assert named(found) == pytest.approx({"adv(v, v)": -1, "lap(v)": 0.15}, rel=1e-4)
    latex = r"V_{t} = -1.000\, \left(V \cdot \nabla\right) V + 0.1500\, \nabla^2 V"
    assert found.latex() == latex.replace("V", r"\boldsymbol{v}")
    assert sh.solve(found, burgers_2d).error < 1e-4
    assert all(row.selected == 1 for row in sh.evidence(found, samples=8).terms)
    found.save(tmp_path / "a.json")
    assert sh.load_result(tmp_path / "a.json").equations == found.equations


@pytest.mark.slow
@pytest.mark.parametrize(("share", "tolerance"), [(0, 1e-3), (0.1, 0.1)])
def test_reaction_and_diffusion(noisy, share, tolerance):
    def rate(u, v):
        square, laplacian = u * u + v * v, -0.05 * (KX**2 + KY**2)
        return [
            times(laplacian, u) + (1 - square) * u + square * v,
            times(laplacian, v) + (1 - square) * v - square * u,
        ]

    data = evolved("uv", rate, [np.sin(X) + 0.5 * np.cos(2 * Y + 1), np.sin(Y) + 0.4 * np.cos(2 * X - Y)], 4)
    law = "u_t = lap(u)/20 + u + (u^2 + v^2)*(v - u); v_t = lap(v)/20 + v - (u^2 + v^2)*(u + v)"
    found = sh.discover(noisy(data, share), time_limit=None)
    assert sh.compare(found, law, tolerance=tolerance).verdict == "equal"


def test_advection_and_diffusion_in_three_dimensions():
    t, x, y, z = np.meshgrid(np.linspace(0, 1, 24), *[np.linspace(-3, 3, 36)] * 3, indexing="ij", sparse=True)
    spread = 1 + 0.8 * t
    u = sum(
        np.exp(-((x - a - t) ** 2 + (y - b + t / 2) ** 2 + (z - c - t / 4) ** 2) / spread) / spread**1.5
        for a, b, c in [(-1, 0.5, 0), (0.3, -0.6, 0.9), (0, 1, -1)]
    )
    found = sh.discover(sh.Dataset({"u": u}, t=t, x=x, y=y, z=z), max_terms=7)
    assert sh.compare(found, "u_t = -u_x + u_y/2 - u_z/4 + lap(u)/5", tolerance=1e-3).verdict == "equal"


def test_fermions_on_a_square_lattice(named):
    def well(x, y):
        return -0.3 * np.exp(-((x - 16) ** 2) / 30 - (y - 16) ** 2 / 45)

    data = sh.models.square_lattice_quench(
        sites=32, particles=97, potential=well, times=np.linspace(0, 12, 49)
    )
    np.testing.assert_allclose(data["rho"].sum(axis=(1, 2)), 97)
    assert named(sh.discover(data, "fluid_2d", lhs="rho_t")) == pytest.approx({"div(rho*v)": -1}, rel=0.01)


def test_a_parity_for_each_axis():
    grammar = sh.Grammar(
        fields=["u", "vx", "vy"],
        dimensions=2,
        lhs="u_t",
        impose=["Px", "Py"],
        extra=["u_xx", "u_xy", "vx_x", "vx_y"],
    )
    assert list(map(sh.to_text, grammar.terms())) == ["u_xx", "vx_x"]
    assert grammar.parities("vx_y") == {"P": 1, "T": 1, "Px": -1, "Py": -1}


@pytest.mark.parametrize(
    ("term", "cause"), [("v*v", "dot"), ("div(vx)", "needs a vector"), ("v + vx", "added to a vector")]
)
def test_bad_vector_terms(burgers_2d, term, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.discover(burgers_2d, [term], lhs="v_t")
