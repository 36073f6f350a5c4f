"""Seeded random equations. Each symbolic answer is held against the solver or against plain evaluation."""

import numpy as np
import pytest
import sympy as sp

import symhydro as sh

T = sh.theory
t, x = sp.symbols("t x")
u = sh.field("u")
X, TIMES = np.arange(64) * np.pi / 32, np.linspace(0, 0.2, 5)
K = np.fft.fftfreq(64, 1 / 64)
START = 0.3 + 0.3 * np.sin(X) + 0.2 * np.cos(2 * X + 1)
WELL_POSED = [
    "u_x",
    "u*u_x",
    "u^2*u_x",
    "u_xxx",
    "u_xx",
    "-u_xxxx",
    "-u",
    "-u^3",
    "u_x^2",
    "Dx(u^2*u_x)",
    "sin(u)*u_x",
]
NON_LOCAL = ["-|q|^1.5*u", "(u(x + 1) - u)", "I*q*|q|*u", "u_txx"]
ODD = [
    "G(u)*u_x",
    "G'(u)*u_xx",
    "V(x)*u",
    "u_x(x - 1/2)",
    "t^(1/3)*u_xx",
    "u_x/(1 + u^2)",
    "erf(u)",
    "zeta(3)*u",
    "hbar*u_xxx",
]
seeds = pytest.mark.parametrize("seed", range(8))


def drawn(seed, pool, count=2):
    random = np.random.default_rng(seed)
    return "u_t = " + " + ".join(
        f"{random.integers(1, 9)}/8*({own})" for own in random.choice(pool, count, replace=False)
    )


def solved(equation, start=START, name="u"):
    data = sh.Dataset({name: start[None]}, t=[0.0], x=X, periodic=True)
    return sh.solve(equation, data, times=TIMES, tolerance=1e-10)[name]


def on_values(expr, values):
    slopes = {u.diff(x, n): np.fft.ifft((1j * K) ** n * np.fft.fft(values)).real for n in range(4, -1, -1)}
    return sp.lambdify(list(slopes), expr.doit())(*slopes.values()) + 0 * values


@seeds
def test_a_density_is_conserved_just_if_it_stays_constant(seed):
    equation = drawn(seed, WELL_POSED[: 4 if seed % 2 else None])
    values, basis = solved(equation), T.conserved_densities(equation, 4)

    def drift(density):
        return np.ptp(on_values(density, values).mean(axis=1))

    assert all(drift(own) < 1e-7 for own in basis)
    for density in (u, u**2, u**3, u.diff(x) ** 2):
        assert bool(T.conservation_form(equation, density)) == (drift(density) < 1e-7), (equation, density)
    assert (u in basis) == (drift(u) < 1e-7)


@pytest.mark.parametrize(
    ("seed", "relation", "forwards"),
    [
        (0, "u = 2*w - 1", lambda w: 2 * w - 1),
        (1, "u = w/3", lambda w: w / 3),
        (2, "u = w + w^2/9", lambda w: w + w**2 / 9),
        (3, "u = exp(w)", np.exp),
    ],
)
def test_a_change_of_variables_maps_solutions_to_solutions(seed, relation, forwards):
    equation = drawn(seed, [own for own in WELL_POSED if "xxx" not in own])
    new = solved(T.change_variables(equation, relation), name="w")
    assert forwards(new) == pytest.approx(solved(equation, forwards(START)), abs=1e-6)


@seeds
def test_a_small_wave_has_the_dispersion(seed):
    equation = drawn(seed, [own for own in WELL_POSED + NON_LOCAL if own not in ("-u", "-u^3")], 3)
    (branch,) = T.linearise(equation, {"u": 0.4}).dispersion
    mode = np.fft.fft(solved(equation, 0.4 + 1e-5 * np.cos(2 * X)))[:, 2]
    assert mode / mode[0] == pytest.approx(np.exp(-1j * complex(branch.subs("k", 2)) * TIMES), abs=1e-3)


@seeds
def test_compare_agrees_with_evaluation(seed):
    forms = [
        "Dx(u^2)",
        "2*u*u_x",
        "Dxx(u^2)",
        "2*(u*u_xx + u_x^2)",
        "sin(2*u)*u_x",
        "Dx(sin(u)^2)",
        "2*u*u_xx",
    ]
    rest = drawn(seed, WELL_POSED)
    one = f"{rest} + {forms[seed % len(forms)]}"
    for other in (f"{rest} + {own}" for own in forms):
        difference = on_values(sh.parse(one).rhs - sh.parse(other).rhs, START)
        assert (sh.compare(one, other).verdict == "identical") == (np.abs(difference).max() < 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_what_is_printed_reads_back(seed):
    equation = sh.parse(drawn(seed, WELL_POSED + NON_LOCAL + ODD, 4))
    again = sh.parse(sh.to_text(equation, digits=None))
    assert sh.compare(again, equation).verdict == "identical"
