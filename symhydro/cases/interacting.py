"""Interacting fermions, and the simulated stand-in for the atom chip."""

import numpy as np
import sympy as sp

import symhydro as sh
from symhydro.cases.blind import Blind
from symhydro.cases.free_fermions import CONTINUITY
from symhydro.cases.outcome import Check, Outcome, coefficient, problem
from symhydro.cases.systems import Systems
from symhydro.data.dataset import with_parameters
from symhydro.report.plots import curves

_LEFT = "v_t + v*v_x"
# The 13 terms that the paper's authors searched.
_AUTHORS_TERMS = [
    f"rho^{n}*{term}" for term, count in (("rho_x", 4), ("v*v_x", 6), ("v_xx", 3)) for n in range(count)
]


def _navier_stokes(data: sh.Dataset) -> sh.Discovery:
    return sh.discover(data, ["rho*rho_x", "v_xx"], lhs=_LEFT, size=2)


def hubbard(systems: Systems) -> Outcome:
    """Problem 13: pressure and viscosity at U = 4J."""
    data = systems.hubbard(2.0, start="dipole")
    outcome = problem(
        data, _AUTHORS_TERMS, {"rho*rho_x": None, "v_xx": None}, tolerance=0, given=CONTINUITY, lhs=_LEFT
    )
    outcome.blind = Blind(data, "v_t = -rho*rho_x + v_xx", "v_t = -v*v_x - rho*rho_x + v_xx")
    wide = sh.discover(data, "navier_stokes", size=2)
    outcome.notes.append(
        f"among all 28 terms that P allows, the best pair is {wide} (residual {wide.residual:.3f})"
    )
    outcome.failures += ["the optimum among 28 terms is not proven"] * (not wide.frontier.chosen.optimal)
    outcome.checks.append(Check("residual", _navier_stokes(data).residual))
    return outcome


def luttinger(systems: Systems) -> Outcome:
    """The pressure coefficient κ(U) against Tomonaga–Luttinger theory, which holds for U up to J = 1/2."""
    strengths, ours, theory = (0.1, 0.5, 1.0, 2.0), [], []
    for strength in strengths:
        data = systems.hubbard(strength)
        density = float(np.average(data["rho"], weights=data["v"] ** 2))
        free = sh.theory.hydrodynamics("-cos(k)").fermi_velocity.subs(sh.field("rho"), density)
        ours.append(-coefficient(_navier_stokes(data), "rho*rho_x") / float(free / density) ** 2)
        theory.append(float(sh.theory.luttinger_kappa(strength, density) / sp.pi**2))
    checks = [
        Check(f"κ/κ0 at U = {u}", a, None, b, 0.05 if u <= 0.5 else None)
        for u, a, b in zip(strengths, ours, theory, strict=True)
    ]
    lines = {"found": (strengths, ours), "Tomonaga–Luttinger": (strengths, theory)}
    return Outcome(checks, figure=lambda: curves(lines, "$U$", r"$\kappa/\kappa_0$"))


def bethe(systems: Systems) -> Outcome:
    """κ(U) against the Bethe ansatz, which holds at any U."""
    gases = {U: systems.hubbard(U) for U in (0.1, 0.5, 1.0, 2.0)}
    runs = [with_parameters(data, {"U": U}) for U, data in gases.items()]
    trend = sh.trends(runs, ["rho*rho_x", "v_xx"], lhs=_LEFT, size=2)
    # Our own well is narrower than the published one, and its gradients are steeper.
    checks, tolerance = [], 0.05 if "hubbard_2_0" in systems.own_runs() else 0.03
    for U, data in gases.items():
        exact = sh.theory.bethe_kappa(U, float(np.average(data["rho"], weights=data["v"] ** 2)))
        checks.append(Check(f"κ at U = {U}", -trend.values["rho*rho_x"][U], None, exact, tolerance))
    return Outcome(checks, figure=trend.plot)


def viscosity(systems: Systems) -> Outcome:
    """The viscosity in a sliding window grows from near 0 to the order of J = 1/2."""
    frame = sh.coefficients_in_time(_navier_stokes(systems.hubbard(2.0)))
    first, largest = frame["v_xx"].iloc[0], frame["v_xx"].max()
    outcome = Outcome([Check("first ν", first), Check("largest ν", largest, 0.5, None, 0.5)])
    outcome.failures += ["the viscosity does not grow"] * bool(largest < 2 * first)
    outcome.figure = lambda: sh.plot.coefficients(frame)
    return outcome


def _viscosity_helps(found: sh.Discovery, data: sh.Dataset) -> Outcome:
    inviscid = f"{_LEFT} = {coefficient(found, 'rho*rho_x')}*rho*rho_x"
    viscous, ideal = (sh.solve([law, CONTINUITY], data) for law in (found, inviscid))
    checks = [
        Check("error of v", viscous.errors["v"]),
        Check("the same without viscosity", ideal.errors["v"]),
    ]
    outcome = Outcome(checks, [found.equation], figure=lambda: sh.plot.summary(found, data, viscous))
    outcome.failures += ["viscosity does not improve the solution"] * (viscous.error >= ideal.error)
    return outcome


def double_peak(systems: Systems) -> Outcome:
    """The equation of one peak predicts the flow of two."""
    return _viscosity_helps(_navier_stokes(systems.hubbard(2.0)), systems.hubbard(2.0, start="two_peaks"))


def next_nearest(systems: Systems) -> Outcome:
    """The same equation holds when U2 = U breaks integrability."""
    data = systems.hubbard(1.0, 1.0)
    return _viscosity_helps(_navier_stokes(data), data)


def atom_chip(_: Systems) -> Outcome:
    """The temperature of a simulated stand-in for the atom chip, over 10 seeds of noise, in two ways."""
    steps, temperatures = sh.preprocess, []
    for seed in range(10):
        data = sh.models.atom_chip_stand_in(seed=seed)
        smooth = data.pipe(steps.gaussian_filter, 15).pipe(steps.savitzky_golay, 41, 2)
        dense = smooth.pipe(steps.interpolate, t=200, x=200).pipe(steps.velocity_from_continuity, floor=0.05)
        interpolated = sh.discover(dense, ["rho_x", "Dx(rho*v_x)"], lhs="Dt(rho*v) + Dx(rho*v^2)", size=2)
        start = {"rho": steps.smooth_positive(data.window(t=(0, 0)), 8)["rho"][0], "v": 0}
        terms = {"rho_t + Dx(rho*v)": [], _LEFT: ["rho_x/rho", "v_xx"]}
        fit = sh.fit_trajectories(data, terms, size=2, boundary="no_flux", initial=start)
        temperatures.append(
            [sh.theory.temperature(f, mass=86.909, length=1e-6, time=1e-3) for f in (fit, interpolated)]
        )
    truth = 1e6 * data.attrs["temperature"]
    worst = [max(1e6 * column, key=lambda value: abs(value - truth)) for column in np.transpose(temperatures)]
    checks = [
        Check("worst T in µK, through the solver", worst[0], None, truth, 0.1),
        Check("worst T in µK, by the paper's interpolation", worst[1], None, truth),
    ]
    return Outcome(
        checks,
        fit.equations,
        ["the data is simulated"],
        figure=lambda: sh.plot.profiles(data, fit.solutions[0]),
    )
