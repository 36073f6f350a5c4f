"""Known laws, from published data and from exact simulations, with no tuning."""

import numpy as np
import pytest
from numpy import pi

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("ignore:.*counts sites")
CORRECTED_EULER = {
    "v*v_x": -1,
    "rho*rho_x": -(pi**2),
    "rho^3*rho_x": pi**4 / 3,
    "rho^2*v*v_x": 2 * pi**2 / 3,
    "rho*v^2*rho_x": pi**2,
}


@pytest.mark.parametrize(
    ("file", "field", "law"),
    [
        ("burgers", "usol", {"u*u_x": -1, "u_xx": 0.1}),
        ("kdv", "usol", {"u*u_x": -6, "u_xxx": -1}),
        ("kuramoto_sivishinky", "uu", {"u*u_x": -1, "u_xx": -1, "u_xxxx": -1}),
    ],
)
@pytest.mark.parametrize("periodic", [False, True])
def test_classical_equations(reference, named, file, field, law, periodic):
    data = sh.load(reference / f"classical/{file}.mat", fields={"u": field}, periodic=periodic)
    assert named(sh.discover(data)) == pytest.approx(law, rel=1e-3)


def test_interacting_wall(reference, named):
    data = sh.load(reference / "quantum/zeroT_delta=0.5.npy").window(t=(13, None))
    found = sh.discover(data, "domain_wall_sine")
    assert named(found) == pytest.approx({"sin(2*pi*u/3)*u_x": -1}, rel=0.02)
    assert sh.compare(found, sh.theory.domain_wall(P=3))
    assert not sh.compare(found, sh.theory.domain_wall(P=2))


@pytest.mark.parametrize(
    ("delta", "law"),
    [
        (1, {"u*u_x": pytest.approx(-0.23, abs=0.03), "u_xx": pytest.approx(2, abs=0.2)}),
        (2, {"u_xx": pytest.approx(0.65, abs=0.03)}),
    ],
)
@pytest.mark.parametrize("grammar", ["domain_wall", "flux"])
def test_hot_walls(reference, named, delta, law, grammar):
    data = sh.load(reference / f"quantum/highT_delta={delta}.npy").window(t=(50, None))
    assert named(sh.discover(data, grammar)) == law


@pytest.mark.parametrize("scheme", ["auto", "spectral"])
def test_the_magnon_climbs_the_gradient_expansion(reference, named, scheme):
    data = sh.load(reference / "quantum/single_magnon.npy", periodic=scheme == "spectral")
    grammar = sh.Grammar.load("magnon").replace(derivatives="0..6")
    frontier = sh.discover(data, grammar, scheme=scheme).frontier
    law = {"u": 0.5j, "u_xx": 0.5j, "u_xxxx": 1j / 24, "u_xxxxxx": 1j / 720}
    assert [list(named(fit)) for fit in frontier[:4]] == [list(law)[:size] for size in (1, 2, 3, 4)]
    assert named(frontier[3]) == pytest.approx(law, rel=0.03)


def test_second_order_differences_give_the_papers_magnon(reference, named):
    data = sh.load(reference / "quantum/single_magnon.npy", periodic=True)
    found = sh.discover(data, "magnon", scheme=sh.FiniteDifference(accuracy=2), size=2)
    assert named(found) == pytest.approx({"u": 0.4997j, "u_xx": 0.4999j}, rel=2e-3)


def test_honouring_the_half_site_mends_continuity(reference, named):
    file, fields = reference / "quantum/fermi-hubbard_J=0.5_U=1.0_L=100.npy", {"rho": "n", "v": "v"}
    plain, staggered = (
        sh.discover(
            sh.load(file, fields=fields, staggered=bonds), ["rho*v_x", "v*rho_x"], lhs="rho_t", size=2
        )
        for bonds in ([], ["v"])
    )
    assert staggered.residual < plain.residual / 5
    assert named(staggered) == pytest.approx({"rho*v_x": -1, "v*rho_x": -1}, rel=0.02)


def test_free_fermion_continuity(fermions, named):
    assert named(sh.discover(fermions, "continuity")) == pytest.approx(
        {"rho*v_x": -1, "v*rho_x": -1}, rel=1e-3
    )


@pytest.mark.parametrize("grammar", ["euler", "euler_extended"])
def test_the_best_five_terms_are_euler_and_its_corrections(fermions, named, grammar):
    fit = sh.discover(fermions, grammar).frontier.of_size(5)
    assert fit.optimal
    assert named(fit) == pytest.approx(CORRECTED_EULER, rel=0.1)


def test_the_current_equation(fermions, named):
    found = sh.discover(
        fermions, ["Dx(rho*v^2)", "Dx(rho^3)", "Dx(rho^5)", "Dx(rho^3*v^2)"], lhs="Dt(rho*v)", size=4
    )
    assert named(found)["rho^2*rho_x"] == pytest.approx(-(pi**2), rel=0.01)
    assert named(found)["Dx(rho*v^2)"] == pytest.approx(-1, rel=0.01)


@pytest.mark.slow
def test_corrections_within_five_percent_on_a_long_chain(named):
    def well(x):
        return -0.1 * np.exp(-(((x - 2000) / 800) ** 2))

    data = sh.models.fermion_quench(
        sites=4000, particles=401, potential=well, times=np.linspace(0, 1560, 391)
    )
    assert named(sh.discover(data, "euler", size=5)) == pytest.approx(CORRECTED_EULER, rel=0.05)
