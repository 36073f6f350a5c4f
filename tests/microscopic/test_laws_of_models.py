"""Known laws and charges, from each model's text alone."""

import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from benchmarks.lattice import BOSE_HUBBARD, DEPHASING, HEISENBERG, HOPPING, XXZ, derived

T = sh.theory
FOURTH = "2*J^2/g*n_xx + (J^2/(6*g) - 2*J^4/g^3)*n_xxxx"


def same(found, expected):
    return sh.compare(found, expected).verdict == "identical"


def densities(model, span):
    return [sh.to_text(own.density) for own in model.charges(span)]


@pytest.mark.parametrize(
    ("name", "closure", "law"),
    [
        ("dephased chain", "exact", f"n_t = {FOURTH}"),
        ("with gain and loss", "exact", f"n_t = b - (a + b)*n + {FOURTH}"),
        ("free fermions", "exact", "n_tt + n_t/t = 4*J^2*(n(x+1) - 2*n + n(x-1))"),
        ("large spin", "mean_field", "S_t = J*cross(S, S_xx + S_xxxx/12)"),
        ("condensate", "mean_field", "b_t = I*J*(2*b + b_xx + b_xxxx/12) - I*U*Abs(b)^2*b"),
        ("biased exclusion", "local_equilibrium", "Sz_t = -(p - l)*Dx(1/4 - Sz^2) + (p + l)/2*Sz_xx"),
        ("constrained gas", "local_equilibrium", "n_t = Dx(n*n_x)/2"),
    ],
)
def test_a_known_law_is_derived(name, closure, law):
    found = derived(name)
    assert same(found, law)
    assert (found.closure, found.exact) == (closure, closure == "exact")
    assert found.steps[0].startswith("d")


def test_the_dephased_chain_has_the_rate_of_each_wave():
    law = sh.LatticeModel(HOPPING, DEPHASING).derive().subs({"J": 1, "g": 5})
    assert same(law, "n_t = (sqrt(25 - 16*sin(q/2)^2) - 5)*n")


def test_long_hops_under_dephasing_spread_faster():
    law = derived("long-range hopping")
    assert (law.closure, law.exact) == ("strong_dephasing", False)
    assert T.similarity(law.subs("alpha", "5/4"), "cloud").z == sp.Rational(3, 2)
    r, rate = (
        np.arange(1, 10**6),
        T.modes(law.subs({"alpha": 1.25, "g": 3}))[0].subs("k", 0.05),
    )
    assert complex(rate).imag == pytest.approx(
        np.sum(2 / (3 * r**2.5) * 2 * (np.cos(0.05 * r) - 1)), rel=1e-5
    )


def test_a_condensate_has_the_quantum_pressure():
    law = sh.LatticeModel(BOSE_HUBBARD).derive("mean_field", 2)
    phase = "theta_t = 2*J - U*rho - J*theta_x^2 + J*Dxx(sqrt(rho))/sqrt(rho)"
    assert same(T.change_variables(law, "b = sqrt(rho)*exp(I*theta)"), phase)


@pytest.mark.parametrize(
    ("hamiltonian", "jumps", "sites"),
    [
        ("-(cdag(x)*c(x+1) + exp(I/2)*cdag(x)*c(x+2)/2 + hc)", ["2*n(x)"], 64),
        ("-(cdag(x)*c(x+1) + hc)", ["2*n(x)", "n(x) - n(x+1)", "c(x)/10", "cdag(x)/20"], 64),
        ("-(cdag(x,y)*c(x+1,y) + cdag(x,y)*c(x,y+1) + hc)", ["3*n(x,y)"], (24, 3)),
    ],
)
def test_an_exact_law_gives_the_rate_of_a_simulated_wave(hamiltonian, jumps, sites):
    model, k = sh.LatticeModel(hamiltonian, jumps), 2 * np.pi / np.max(sites)
    data = model.simulate(sites, [4, 5], {"n": f"0.5 + 0.3*cos({k}*x)"})
    before, after = np.fft.fft(data["n"].reshape(2, np.max(sites), -1)[:, :, 0])[:, 1]
    (omega,) = T.modes(model.derive("exact", 5), {"n": 0.2}, 5)
    assert np.log(after / before) == pytest.approx(-1j * complex(omega.subs("k", k)), rel=2e-4)


def test_a_tilt_slows_the_diffusion():
    law = sh.LatticeModel(f"{HOPPING} + F*x*n(x)", DEPHASING).derive(order=2)
    assert same(law, "n_t = 2*J^2*g/(g^2 + F^2)*n_xx")


def test_a_spin_of_one_half_has_no_anisotropy_in_its_mean_field():
    laws = (
        sh.LatticeModel("K*Sz(x)^2 + Sx(x)*Sx(x+1)", spin=own).derive("mean_field", 1) for own in (0.5, 2)
    )
    assert [sh.to_text(own.equations[0].rhs) for own in laws] == ["0", "-3*K*Sy*Sz/2"]


def test_a_rate_may_be_a_function_of_operators():
    rate = "sqrt((1 - w*Z(x)*(Z(x-1) + Z(x+1))/2)/2)"
    law = sh.LatticeModel(jumps=[f"{own}(x)*{rate}" for own in ("Sp", "Sm")]).derive()
    assert law.exact
    assert same(law, "Z_t = -Z + w*(Z(x-1) + Z(x+1))/2")


def test_the_charges_of_textbook_chains():
    magnetisation, energy, current = sh.LatticeModel(XXZ).charges(3)
    assert sh.to_text(magnetisation.density) == "Sz(x)"
    assert sh.to_text(energy.density) == "Sx(x)*Sx(x + 1) + Sy(x)*Sy(x + 1) + Delta*Sz(x)*Sz(x + 1)"
    assert sp.expand(energy.current + sp.Symbol("J") * current.density) == 0
    assert len(sh.LatticeModel(f"{XXZ} + K*Sz(x)*Sz(x+2)").charges(3)) == 2
    assert densities(sh.LatticeModel("J*Z(x)*Z(x+1) + h*X(x) + g*Z(x)"), 3) == [
        "h*X(x) + g*Z(x) + J*Z(x)*Z(x + 1)"
    ]
    assert densities(sh.LatticeModel(HOPPING, DEPHASING), 3) == ["n(x)"]


def test_a_conserved_dipole_spreads_with_z_4():
    exchange = "Sp(x)*Sm(x+1)*Sm(x+2)*Sp(x+3) + hc"
    assert "x*Sz(x)" in densities(sh.LatticeModel(exchange), 1)
    (omega,) = T.modes(sh.LatticeModel(exchange, "sqrt(g)*Sz(x)").derive(order=4), order=4)
    assert sp.degree(omega, sp.Symbol("k")) == 4


def test_flavours_a_trap_a_plane_and_long_hops_have_their_charges():
    hubbard = "-J*(cdag_up(x)*c_up(x+1) + cdag(x, dn)*c(x+1, dn) + hc) + U*n_up(x)*n_dn(x)"
    assert len(sh.LatticeModel(hubbard).charges(1)) == 4
    assert len(sh.LatticeModel(f"{BOSE_HUBBARD} + w*x^2*nb(x)").charges(2)) == 2
    (count,) = sh.LatticeModel("cdag(x,y)*c(x+1,y) + cdag(x,y)*c(x,y+1) + hc", "n(x,y)").charges(2)
    assert sh.to_text(count.currents[1]) == "I*cdag(x, y)*c(x, y + 1) - I*cdag(x, y + 1)*c(x, y)"
    (far,) = sh.LatticeModel("Sum((cdag(x)*c(x+r) + h.c.)/r^2, (r, 1, oo))", "n(x)").charges(2)
    assert far.current is None


@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        ((XXZ,), {"P", "T", "flip", "P and flip", "translation"}),
        ((f"{XXZ} + h*x*Sz(x)",), {"T", "P and flip"}),
        (("0", ["Sp(x+1)*Sm(x)"]), {"P and flip", "translation"}),
        ((HOPPING, DEPHASING), {"P", "flip", "P and flip", "translation"}),
        ((HOPPING, "c(x)"), {"P", "translation"}),
        (("exp(I*a)*bdag(x)*b(x+1) + hc",), {"translation"}),
    ],
)
def test_symmetries(arguments, kept):
    assert {name for name, own in sh.LatticeModel(*arguments).symmetries.items() if own} == kept


def test_fields_and_currents_have_parities():
    parities = sh.LatticeModel(HOPPING).symmetries.parities
    assert [parities[name][key] for name in ("n", "j") for key in "PT"] == [1, 1, -1, -1]
    assert sh.LatticeModel(HEISENBERG).symmetries.parities["Sx"]["T"] == -1


def test_a_model_prints_as_latex_and_its_answers_read_back():
    model = sh.LatticeModel(HOPPING, DEPHASING)
    assert r"c^{\dagger}_{x}\, c_{x + 1}" in sh.to_latex(model)
    assert "n_{xx}" in sh.to_latex(model.derive(order=2))
    energy = sh.LatticeModel(XXZ).charges(2)[1]
    assert sh.LatticeModel(sh.to_text(energy.density)).charges(2)[1].density == energy.density


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sh.LatticeModel("cdag(x)*c(x+1)"), r"not Hermitian(.|\n)*\+ hc"),
        (lambda: sh.LatticeModel("d(x)*c(x+1) + hc"), "d is no operator"),
        (lambda: sh.LatticeModel("-t*(cdag(x)*c(x+1) + hc)"), "t is time"),
        (lambda: sh.LatticeModel("0", "sqrt(q)*c(x)"), "q is the wavenumber"),
        (lambda: sh.LatticeModel("c(x) + hc"), "odd number of fermions"),
        (lambda: sh.LatticeModel("n(x + 1/2)"), "is no site"),
        (lambda: sh.LatticeModel("n(x)*n(x, y)"), "is no site"),
        (lambda: sh.LatticeModel("h*Sz"), "needs a site"),
        (lambda: sh.LatticeModel("hc"), "conjugate of what precedes"),
        (lambda: sh.LatticeModel("sqrt(Sx(x))"), "only for n and Sz"),
        (lambda: sh.LatticeModel("X(x)", spin=1), "Pauli"),
        (lambda: sh.LatticeModel("Sx(x)", spin=0.7), "multiple of 1/2"),
        (lambda: sh.LatticeModel("b*nb(x)"), "names a field"),
        (lambda: sh.LatticeModel("__import__('os')"), "cannot read"),
        (lambda: sh.LatticeModel(3), "as text"),
        (lambda: sh.LatticeModel(XXZ).charges(9), "Lower the span"),
        (lambda: sh.LatticeModel(XXZ).derive(), r"<Sp\(x\).*> is left open"),
        (lambda: sh.LatticeModel(XXZ).derive("guess"), "unknown closure"),
        (lambda: sh.LatticeModel(f"{HOPPING} + n(x)*n(x+1)").derive("mean_field"), "left open"),
        (
            lambda: sh.LatticeModel("0", ["Sp(x)*n(x+1)", "Sm(x)"]).derive(),
            r"<Sz\(x\)\*Sz\(x \+ 1\)> is left open",
        ),
        (lambda: sh.LatticeModel("0", "Sp(x+r)*Sm(x)/r").derive(), "all distances"),
    ],
)
def test_a_refusal_names_its_cause(call, cause):
    with pytest.raises(sh.InputError, match=cause):
        call()


def test_a_staggered_potential_slows_diffusion_and_a_staggered_hopping_has_no_series():
    law = sh.LatticeModel(f"{HOPPING} + h*(-1)^x*n(x)", DEPHASING).derive(order=2)
    assert same(law, "n_t = 2*J^2*g/(g^2 + 4*h^2)*n_xx")
    with pytest.raises(sh.InputError, match="from site to site"):
        sh.LatticeModel("(1 + (-1)^x)*(cdag(x)*c(x+1) + hc)", DEPHASING).derive(order=2)


def test_the_mean_field_of_a_reaction_is_its_law_of_mass_action():
    assert same(sh.LatticeModel("0", "sqrt(k)*b(x)^2").derive("mean_field"), "nb_t = -2*k*nb^2")


def test_dephasing_that_is_not_strong_is_pointed_out():
    with pytest.warns(sh.SymhydroWarning, match="not far faster"):
        sh.LatticeModel("cdag(x)*c(x+1) + hc + 100*n(x)*n(x+1)", "n(x)").derive(order=2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("cdag_up(x)*c_up(x+1) + hc + x*n(x)",), "some have none"),
        (("cdag_up(x)*c_dn(x+1) + hc + Sx(x)",), "separate species"),
        (("Z(x)*Z(x+1) - h*X",), "needs a site"),
        ((HOPPING, "sqrt(-g)*n(x)"), "leave out its sign"),
    ],
)
def test_a_slip_makes_no_other_model(arguments, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.LatticeModel(*arguments)
