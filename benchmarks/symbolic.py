"""Symbolic calls on ordinary physics, each on a cold cache, beside one PySINDy fit."""

import time
from functools import partial

from sympy.core.cache import clear_cache

import symhydro as sh
from benchmarks import peer
from benchmarks.measure import header, row, seconds
from benchmarks.noise import with_noise

T = sh.theory
FOURIER = (
    "rho_t = -Dx(rho*v); v_t = -v*v_x - Dx(rho*T)/rho + eta*v_xx/rho; "
    "T_t = -v*T_x - 2*T*v_x + 2*eta*v_x^2/rho + kappa*T_xx/rho"
)
PLANE = (
    "rho_t = -div(rho*v); vx_t = -adv(v, vx) - rho_x + nu*lap(vx); vy_t = -adv(v, vy) - rho_y + nu*lap(vy)"
)
VORTICITY = "Dt(lap(psi)) = psi_y*Dx(lap(psi)) - psi_x*Dy(lap(psi))"
DEPHASED = "n_t = (sqrt(1 - 4*sin(q/2)^2) - 1)*n"
WHITHAM = "u_t = -I*q*sqrt(tanh(q)/q)*u"
BENJAMIN_ONO = "u_t = -u*u_x + I*q*Abs(q)*u"
DIATOMIC = "a_tt = b + b(x-1) - 2*a; M*b_tt = a + a(x+1) - 2*b"
TWO_SOUNDS = "rho_tt = c1^2*rho_xx + a*s_xx; s_tt = c2^2*s_xx + b*rho_xx"
POLARITONS = "I*psi_t = -psi_xx/2 + Abs(psi)^2*psi + I*(n - 1)*psi/2; n_t = 2 - n - n*Abs(psi)^2"
LATTICE_NLS = "I*u_t = -(u(x+1) + u(x-1)) + Abs(u)^2*u"

CALLS = {
    "symmetries of Navier–Stokes–Fourier": partial(T.symmetries, FOURIER),
    "symmetries of Navier–Stokes in a plane": partial(T.symmetries, PLANE),
    "modes of Navier–Stokes–Fourier": partial(T.modes, FOURIER, {"rho": "rho0", "T": "T0"}),
    "its sound": partial(T.linearise, FOURIER, {"rho": 1, "T": 1}),
    "sound of polaritons": partial(T.linearise, POLARITONS, {"psi": 1, "n": 1}),
    "sound of a diatomic chain": partial(T.linearise, DIATOMIC),
    "two coupled sounds": partial(T.linearise, TWO_SOUNDS),
    "series of the dephased chain": lambda: sh.compare(T.gradient_series(DEPHASED, 6), DEPHASED),
    "series of Whitham's equation": lambda: sh.compare(T.gradient_series(WHITHAM, 5), WHITHAM),
    "a cloud under Benjamin–Ono": partial(T.similarity, BENJAMIN_ONO, "cloud"),
    "a cloud in a flux with a kink": partial(T.similarity, "u_t = Dx(Abs(u_x)*u_x)", "cloud"),
    "densities of Volterra's lattice": partial(T.conserved_densities, "u_t = u*(u(x+1) - u(x-1))", 2),
    "densities of a lattice condensate": partial(T.conserved_densities, LATTICE_NLS, 4),
    "enstrophy": partial(T.conservation_form, VORTICITY, "lap(psi)^2"),
    "energy in a plane": partial(T.conservation_form, PLANE.replace("nu", "0"), "rho*dot(v, v)/2 + rho^2/2"),
    "a current of entropy": partial(T.conservation_form, "n_t = -n_x", "n*log(n) + (1 - n)*log(1 - n)"),
    "the telegraph equation": partial(T.eliminate, "n_t = -j_x; tau*j_t = -j - D*n_x", "j"),
}


def run():
    fit = seconds(partial(peer.fit, with_noise(peer.classical("burgers")[0], 0.1, 0), True, 1000), repeats=2)
    header("call", "seconds", f"PySINDy fits of {fit:.2f} s")
    for name, call in CALLS.items():
        clear_cache()
        started = time.perf_counter()
        str(call())
        row(name, f"{(spent := time.perf_counter() - started):.2f}", f"{spent / fit:.2f}")
