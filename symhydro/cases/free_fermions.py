"""Free fermions: Euler's equations, their corrections, and what it takes to find them."""

import numpy as np

import symhydro as sh
from symhydro.cases.blind import Blind
from symhydro.cases.networks import gaussian
from symhydro.cases.outcome import Check, Outcome, coefficient, problem
from symhydro.cases.systems import Systems
from symhydro.report.plots import curves

CONTINUITY = "rho_t + Dx(rho*v) = 0"
_EULER = {"rho*rho_x": -9.45, "v*v_x": -0.97}
# The paper gives these as multiples of theory: 0.96, 1.05 and 1.10.
_CORRECTIONS = {"rho^3*rho_x": 31.17, "rho*v^2*rho_x": 10.36, "rho^2*v*v_x": 7.24}
_LIFSHITZ = {"v*v_x": -4.98, "rho^5*rho_x": -225.7}


def _cosine_band() -> sh.theory.Hydrodynamics:
    return sh.theory.hydrodynamics("-cos(k)", order=6)


def euler(systems: Systems, grammar: str = "euler") -> Outcome:
    """Problem 9: Euler's equation and its three corrections."""
    paper = _EULER | dict.fromkeys(_CORRECTIONS)
    data, law = systems.free_fermions(), _cosine_band()
    blind = Blind(data, "v_t = -v*v_x - pi^2*rho*rho_x", law)
    return problem(data, grammar, paper, law, tolerance=0.1, given=CONTINUITY, blind=blind)


def lifshitz(systems: Systems, grammar: str = "euler") -> Outcome:
    """Problem 10: the quartic band of the Lifshitz point."""
    law = sh.theory.hydrodynamics("k^4/8")
    blind = Blind(data := systems.lifshitz(), "v_t = -5*v*v_x - pi^6/4*rho^5*rho_x", law)
    return problem(data, grammar, _LIFSHITZ, law, tolerance=0.07, given=CONTINUITY, blind=blind)


def euler_extended(systems: Systems) -> Outcome:
    """Problem 11: as 9, among 45 terms."""
    return euler(systems, "euler_extended")


def lifshitz_extended(systems: Systems) -> Outcome:
    """Problem 12: as 10, among 45 terms."""
    return lifshitz(systems, "euler_extended")


def corrections(systems: Systems) -> Outcome:
    """A chain of 4000 sites shows the sixth term, which the paper did not find."""
    paper = {"rho*rho_x": -9.863, "v*v_x": -1.008, **_CORRECTIONS, "rho^5*rho_x": None}
    data = systems.free_fermions(4000, until=1560)
    return problem(data, "euler", paper, _cosine_band(), tolerance=0.05, given=CONTINUITY)


def lifshitz_correction(systems: Systems) -> Outcome:
    """The term v²ρ_x/ρ, measured beside the other terms of its order and the lattice's corrections."""
    terms = [
        "v*v_x",
        "rho^5*rho_x",
        "v^2*rho_x/rho",
        "rho^7*rho_x",
        "rho^2*v*v_x",
        "v^3*v_x/rho^6",
        "v^4*rho_x/rho^7",
    ]
    data = systems.lifshitz(3000, until=15000)
    found = sh.discover(data, terms, lhs="v_t", size=len(terms))
    (row,) = (
        r for r in sh.compare(found, sh.theory.hydrodynamics("k^4/8")).terms if sh.to_text(r.term) == terms[2]
    )
    check = Check(row.term, float(row.found), 1.0, float(row.expected), 0.15)
    return Outcome([check], [found.equation], figure=lambda: sh.plot.frontier(found))


def linear_waves(systems: Systems) -> Outcome:
    """A shallow well gives the linearised equations. Ours is a fifth as deep as the paper's."""
    data = systems.free_fermions(depth=-0.002)
    found = sh.discover(data, ["rho_x", "v_x", "rho_xx", "v_xx"], size=1)
    law = sh.theory.linearise(_cosine_band(), {"rho": float(data["rho"].mean())}).equations
    rows = zip(sh.compare(found, law).terms, (-0.109, -1.036), strict=False)
    checks = [Check(row.term, float(row.found), paper, float(row.expected), 0.03) for row, paper in rows]
    solution = sh.solve(found, data)
    checks.append(Check("error of the forward solution", solution.error))
    return Outcome(checks, found.equations, figure=lambda: sh.plot.summary(found, data, solution))


def density_only(systems: Systems) -> Outcome:
    """The five terms again, with the velocity taken from the continuity equation."""
    data = sh.preprocess.velocity_from_continuity(systems.free_fermions().select("rho"))
    paper = {"rho*rho_x": -9.42, "v*v_x": -0.97} | dict.fromkeys(_CORRECTIONS)
    return problem(data, "euler", paper, _cosine_band(), tolerance=0.1, given=CONTINUITY)


def resolution(systems: Systems) -> Outcome:
    """The two leading terms on ever coarser grids, down to 10 by 10 points."""
    full, counts, results = systems.free_fermions(), (100, 50, 25, 20, 10), []
    for count in counts:
        rows, columns = slice(0, count * (300 // count), 300 // count), slice(None, None, 1000 // count)
        coarse = {name: full[name][rows, columns] for name in full}
        data = sh.Dataset(coarse, t=full.t[rows], x=full.x[columns], periodic=True)
        results.append(sh.discover(data, list(_EULER), lhs="v_t", size=2))
    continuity = sh.discover(data, ["rho*v_x", "v*rho_x"], lhs="rho_t", size=2)
    checks = [
        Check("10×10: rho*rho_x", coefficient(results[-1], "rho*rho_x"), -10.3, -(np.pi**2), 0.1),
        Check("10×10: v*v_x", coefficient(results[-1], "v*v_x"), -1.94, -1, 0.3),
        Check("10×10: rho*v_x", coefficient(continuity, "rho*v_x"), -1.39, -1, 0.1),
        Check("10×10: v*rho_x", coefficient(continuity, "v*rho_x"), -1.14, -1, 0.1),
    ]
    lines = _deviations(counts, results)
    return Outcome(
        checks,
        [results[-1].equation],
        figure=lambda: curves(lines, "points along each axis", "deviation from Euler", xscale="log"),
    )


def time_window(systems: Systems) -> Outcome:
    """The fit holds until characteristics cross."""
    data, ends = systems.free_fermions(until=1500), (150, 300, 450, 600, 800, 1000, 1250, 1500)
    results = [sh.discover(data.window(t=(0, end)), list(_EULER), lhs="v_t", size=2) for end in ends]
    crossing = float(_cosine_band().catastrophe_time(data["rho"][0], data.x))
    checks = [Check("time of the gradient catastrophe", crossing)]
    checks += [
        Check(f"t < {ends[i]}: rho*rho_x", coefficient(results[i], "rho*rho_x"), None, -(np.pi**2), 0.1)
        for i in (1, -1)
    ]
    checks += [Check(f"t < {ends[i]}: residual", results[i].residual) for i in (1, -1)]
    lines = _deviations(ends, results) | {"residual": (ends, [result.residual for result in results])}
    return Outcome(
        checks,
        [results[1].equation],
        figure=lambda: curves(lines, "end of the window", "deviation from Euler"),
    )


def square_lattice(_: Systems) -> Outcome:
    """The continuity equation of a quench in two dimensions."""

    def well(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return gaussian(-0.3, 0, 1)(np.hypot((x - 24) / 7, (y - 24) / 9))

    data = sh.models.square_lattice_quench(
        sites=48, particles=213, potential=well, times=np.linspace(0, 20, 61)
    )
    found = sh.discover(data, "fluid_2d", lhs="rho_t")
    solution = sh.solve(found, data, tolerance=1e-5)
    checks = [Check("div(rho*v)", coefficient(found, "div(rho*v)"), None, -1, 0.01)]
    outcome = Outcome(
        [*checks, Check("error of the forward solution", solution.error)], [found.frontier.chosen.compact]
    )
    outcome.failures += ["the equation has further terms"] * (found.frontier.chosen.size != 1)
    outcome.figure = lambda: sh.plot.summary(found, data, solution)
    return outcome


def _deviations(places: tuple[int, ...], results: list[sh.Discovery]) -> dict[str, tuple[object, object]]:
    theory = {r"$\rho\rho_x$": ("rho*rho_x", -(np.pi**2)), "$v v_x$": ("v*v_x", -1)}
    return {
        label: (places, [coefficient(r, term) / value - 1 for r in results])
        for label, (term, value) in theory.items()
    }
