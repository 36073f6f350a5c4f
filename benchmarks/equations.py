"""Equations from across physics, solved by SciPy with Fourier derivatives. No part of symhydro is used."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

POINTS, SNAPSHOTS = 128, 106
X = np.arange(POINTS) * 2 * np.pi / POINTS
K = np.fft.fftfreq(POINTS, 1 / POINTS)


def d(u, order=1):
    derivative = np.fft.ifft((1j * K) ** order * np.fft.fft(u))
    return derivative if np.iscomplexobj(u) else derivative.real


def bump(centre, sharpness):
    return np.exp(sharpness * (np.cos(X - centre) - 1))


@dataclass(eq=False)
class Equation:
    """``law`` has the terms of the first field. A field called w is a hidden time derivative."""

    name: str
    law: dict
    rate: Callable
    start: list
    duration: float
    fields: str = "u"
    method: str = "DOP853"

    @property
    def lhs(self):
        return f"{self.fields[0]}_t" + "t" * ("w" in self.fields)

    @property
    def times(self):
        return np.linspace(0, self.duration, SNAPSHOTS)

    @cached_property
    def solution(self):
        def flat(_, state):
            return np.concatenate(self.rate(*state.reshape(len(self.fields), -1)))

        start, span = np.concatenate(self.start), (0, self.duration)
        states = solve_ivp(flat, span, start, self.method, self.times, rtol=1e-8, atol=1e-10).y
        parts = zip(self.fields, np.split(states, len(self.fields)), strict=True)
        return {name: part.T for name, part in parts if name != "w"}


TWO = bump(2, 5) + 0.6 * bump(4.5, 3)
WAVES = np.sin(X) + 0.6 * np.cos(2 * X + 1) + 0.4 * np.sin(3 * X + 2) + 0.25 * np.cos(4 * X)
PACKET = 1.4 * bump(2, 4) * np.exp(2j * X) + 0.7j * bump(5, 3)
STILL = 0 * X

EQUATIONS = [
    Equation(
        "advection and diffusion",
        {"u_x": -0.7, "u_xx": 0.08},
        lambda u: [-0.7 * d(u) + 0.08 * d(u, 2)],
        [WAVES],
        4,
    ),
    Equation("Burgers", {"u*u_x": -1, "u_xx": 0.12}, lambda u: [-u * d(u) + 0.12 * d(u, 2)], [TWO], 4),
    Equation(
        "Fisher",
        {"u": 1, "u^2": -1, "u_xx": 0.05},
        lambda u: [u - u**2 + 0.05 * d(u, 2)],
        [0.1 * bump(2, 6) + 1.5 * bump(5, 6)],
        5,
    ),
    Equation(
        "Korteweg-de Vries",
        {"u*u_x": -1, "u_xxx": -0.04},
        lambda u: [-u * d(u) - 0.04 * d(u, 3)],
        [1.2 * TWO],
        4,
    ),
    Equation(
        "Kuramoto-Sivashinsky",
        {"u*u_x": -1, "u_xx": -0.25, "u_xxxx": -0.02},
        lambda u: [-u * d(u) - 0.25 * d(u, 2) - 0.02 * d(u, 4)],
        [0.5 * WAVES],
        6,
        method="BDF",
    ),
    Equation(
        "modified KdV",
        {"u^2*u_x": -1, "u_xxx": -0.04},
        lambda u: [-(u**2) * d(u) - 0.04 * d(u, 3)],
        [1.3 * TWO - 0.2],
        4,
    ),
    Equation(
        "Allen-Cahn",
        {"u": 1, "u^3": -1, "u_xx": 0.06},
        lambda u: [u - u**3 + 0.06 * d(u, 2)],
        [0.3 * WAVES],
        4,
    ),
    Equation(
        "porous medium", {"u_x^2": 0.15, "u*u_xx": 0.15}, lambda u: [0.15 * d(u * d(u))], [0.3 + 1.5 * TWO], 3
    ),
    Equation(
        "Kardar-Parisi-Zhang",
        {"u_x^2": 0.3, "u_xx": 0.1},
        lambda u: [0.3 * d(u) ** 2 + 0.1 * d(u, 2)],
        [0.6 * WAVES],
        3,
    ),
    Equation("waves", {"u_xx": 0.8}, lambda u, w: [w, 0.8 * d(u, 2)], [TWO, STILL], 4, "uw"),
    Equation(
        "phi^4",
        {"u^3": -2, "u_xx": 0.5},
        lambda u, w: [w, 0.5 * d(u, 2) - 2 * u**3],
        [1.2 * TWO, STILL],
        4,
        "uw",
    ),
    Equation(
        "sine-Gordon",
        {"sin(u)": -2, "u_xx": 0.4},
        lambda u, w: [w, 0.4 * d(u, 2) - 2 * np.sin(u)],
        [3 * TWO, STILL],
        4,
        "uw",
    ),
    Equation(
        "telegraph",
        {"u_t": -0.4, "u_xx": 0.7},
        lambda u, w: [w, 0.7 * d(u, 2) - 0.4 * w],
        [WAVES, STILL],
        4,
        "uw",
    ),
    Equation("beam", {"u_xxxx": -0.05}, lambda u, w: [w, -0.05 * d(u, 4)], [WAVES, STILL], 4, "uw"),
    Equation(
        "Ginzburg-Landau",
        {"u": 1, "Abs(u)^2*u": -1 + 0.7j, "u_xx": 0.06 + 0.05j},
        lambda u: [u + (0.06 + 0.05j) * d(u, 2) - (1 - 0.7j) * abs(u) ** 2 * u],
        [PACKET],
        3,
    ),
    Equation(
        "nonlinear Schrödinger",
        {"u_xx": 0.15j, "Abs(u)^2*u": 0.6j},
        lambda u: [0.15j * d(u, 2) + 0.6j * abs(u) ** 2 * u],
        [PACKET],
        2.5,
    ),
    Equation(
        "Swift-Hohenberg",
        {"u": -0.4, "u^3": -1, "u_xx": -0.32, "u_xxxx": -0.0256},
        lambda u: [-0.4 * u - u**3 - 0.32 * d(u, 2) - 0.0256 * d(u, 4)],
        [0.8 * WAVES + 0.4],
        3,
        method="BDF",
    ),
    Equation(
        "Cahn-Hilliard",
        {"u_xx": -0.2, "Dxx(u^3)": 0.2, "u_xxxx": -0.015},
        lambda u: [0.2 * d(u**3 - u, 2) - 0.015 * d(u, 4)],
        [0.35 * WAVES],
        4,
        method="BDF",
    ),
    Equation(
        "KdV-Burgers",
        {"u*u_x": -1, "u_xx": 0.04, "u_xxx": -0.03},
        lambda u: [-u * d(u) + 0.04 * d(u, 2) - 0.03 * d(u, 3)],
        [1.3 * TWO],
        4,
    ),
    Equation(
        "shallow water",
        {"v*v_x": -1, "h_x": -1, "v_xx": 0.1},
        lambda v, h: [-v * d(v) - d(h) + 0.1 * d(v, 2), -d(h * v)],
        [0.5 * np.sin(X), 1 + 0.8 * bump(3, 4)],
        3,
        "vh",
    ),
    Equation(
        "predator and prey",
        {"u": 1, "u*v": -1, "u_xx": 0.06},
        lambda u, v: [0.06 * d(u, 2) + u - u * v, 0.03 * d(v, 2) + u * v - 1.5 * v],
        [1 + 2 * bump(2, 5), 0.5 + bump(4, 4)],
        5,
        "uv",
    ),
    Equation(
        "FitzHugh-Nagumo",
        {"u": 1, "u^3": -1, "v": -1, "u_xx": 0.06},
        lambda u, v: [0.06 * d(u, 2) + u - u**3 - v, 0.4 * (u - 0.5 * v)],
        [0.7 * WAVES, 0.5 * bump(4, 3)],
        6,
        "uv",
    ),
    Equation(
        "viscous domain wall",
        {"sin(pi*u)*u_x": -1, "u_xx": 0.08},
        lambda u: [-np.sin(np.pi * u) * d(u) + 0.08 * d(u, 2)],
        [1.4 * TWO - 0.5],
        2.5,
    ),
    Equation(
        "Fokker-Planck",
        {"Dx(sin(x)*u)": 0.5, "u_xx": 0.1},
        lambda u: [0.5 * d(np.sin(X) * u) + 0.1 * d(u, 2)],
        [TWO],
        3,
    ),
    Equation("subdiffusion", {"u_xxxx": -0.01}, lambda u: [-0.01 * d(u, 4)], [WAVES], 4, method="BDF"),
    Equation(
        "Schrödinger in a lattice",
        {"u_xx": 0.2j, "cos(x)*u": -1j},
        lambda u: [0.2j * d(u, 2) - 1j * np.cos(X) * u],
        [PACKET],
        2.5,
    ),
    Equation(
        "Brusselator",
        {"1": 1, "u": -3.2, "u^2*v": 1, "u_xx": 0.05},
        lambda u, v: [1 - 3.2 * u + u**2 * v + 0.05 * d(u, 2), 2.2 * u - u**2 * v + 0.1 * d(v, 2)],
        [0.5 + 1.5 * TWO, 2 + 0.6 * np.cos(X)],
        5,
        "uv",
    ),
]
# Every third is set aside. No method or constant may be chosen by its results on them.
HELD_OUT = EQUATIONS[2::3]
OPEN = [equation for equation in EQUATIONS if equation not in HELD_OUT]


def fractional(u, power):
    result = np.fft.ifft(np.abs(K) ** power * np.fft.fft(u))
    return result if np.iscomplexobj(u) else result.real


def first_order(name, law, rate, start, duration, method="DOP853"):
    return Equation(name, law, lambda u: [rate(u)], [start], duration, method=method)


def second_order(name, law, force, start, duration):
    return Equation(name, law, lambda u, w: [w, force(u, w)], [start, STILL], duration, "uw")


# Laws outside the default grammar, for discovery with no option.
BEYOND = [
    first_order(
        "fractional diffusion", {"|q|^1.5*u": -0.15}, lambda u: -0.15 * fractional(u, 1.5), WAVES + TWO, 3
    ),
    first_order(
        "Kawahara",
        {"u*u_x": -1, "u_xxx": -0.02, "u_xxxxx": 0.002},
        lambda u: -u * d(u) - 0.02 * d(u, 3) + 0.002 * d(u, 5),
        TWO,
        3,
        "Radau",
    ),
    first_order(
        "Gompertz growth",
        {"u*log(u)": -1, "u_xx": 0.06},
        lambda u: -u * np.log(u) + 0.06 * d(u, 2),
        0.15 + 2.5 * TWO,
        2.5,
    ),
    first_order(
        "fractional Burgers",
        {"u*u_x": -1, "|q|^1.4*u": -0.2},
        lambda u: -u * d(u) - 0.2 * fractional(u, 1.4),
        TWO,
        3,
    ),
    first_order(
        "anomalous diffusion of a cloud",
        {"Dx(u^2*u_x)": 0.1},
        lambda u: 0.1 * d(u**2 * d(u)),
        0.4 + 1.5 * TWO,
        3,
    ),
    first_order(
        "fractional Schrödinger",
        {"|q|^1.3*u": -0.5j},
        lambda u: -0.5j * fractional(u, 1.3),
        PACKET,
        2.5,
    ),
    first_order(
        "diffusion in a lattice",
        {"u_xx": 0.1, "cos(2*x)*u": 0.5},
        lambda u: 0.1 * d(u, 2) + 0.5 * np.cos(2 * X) * u,
        TWO,
        3,
    ),
    first_order(
        "ignition",
        {"exp(u)": 0.15, "u_xx": 0.1},
        lambda u: 0.15 * np.exp(u) + 0.1 * d(u, 2),
        1.3 * WAVES - 0.6,
        2.5,
    ),
    first_order(
        "flow in a varying medium",
        {"u_x": -0.8, "sin(x)*u_x": -0.4, "u_xx": 0.04},
        lambda u: -(0.8 + 0.4 * np.sin(X)) * d(u) + 0.04 * d(u, 2),
        WAVES,
        4,
    ),
    first_order(
        "heat with a source",
        {"sin(3*x)": 0.6, "u_xx": 0.1},
        lambda u: 0.6 * np.sin(3 * X) + 0.1 * d(u, 2),
        WAVES + TWO,
        3,
    ),
    first_order(
        "quintic Schrödinger",
        {"u_xx": 0.2j, "Abs(u)^4*u": -0.3j},
        lambda u: 0.2j * d(u, 2) - 0.3j * abs(u) ** 4 * u,
        PACKET,
        2.5,
    ),
    first_order(
        "fifth-order dispersion",
        {"u_x": -0.5, "u_xxxxx": 0.004},
        lambda u: -0.5 * d(u) + 0.004 * d(u, 5),
        WAVES,
        3,
        "Radau",
    ),
    first_order(
        "Benjamin-Bona-Mahony",
        {"u*u_x": -1, "u_txx": 0.08},
        lambda u: np.fft.ifft(np.fft.fft(-u * d(u)) / (1 + 0.08 * K**2)).real,
        1.3 * TWO,
        4,
    ),
    first_order(
        "saturable Schrödinger",
        {"u_xx": 0.15j, "u/(1 + Abs(u)^2)": -2j},
        lambda u: 0.15j * d(u, 2) - 2j * u / (1 + abs(u) ** 2),
        1.3 * PACKET,
        2.5,
    ),
    first_order(
        "relaxing phase",
        {"sin(u)": -1, "u_xx": 0.08},
        lambda u: -np.sin(u) + 0.08 * d(u, 2),
        2.2 * WAVES,
        3,
    ),
    second_order(
        "Klein-Gordon", {"u": -3, "u_xx": 0.6}, lambda u, w: 0.6 * d(u, 2) - 3 * u, TWO + 0.3 * WAVES, 4
    ),
    second_order(
        "waves in a lattice",
        {"u_xx": 0.7, "cos(x)*u": -1},
        lambda u, w: 0.7 * d(u, 2) - np.cos(X) * u,
        WAVES,
        3,
    ),
    second_order(
        "Boussinesq",
        {"u_xx": 0.6, "u_xxxx": -0.02, "Dxx(u^2)": 0.25},
        lambda u, w: 0.6 * d(u, 2) - 0.02 * d(u, 4) + 0.25 * d(u**2, 2),
        1.2 * TWO,
        4,
    ),
]
BEYOND_HELD_OUT = BEYOND[2::3]
BEYOND_OPEN = [equation for equation in BEYOND if equation not in BEYOND_HELD_OUT]
