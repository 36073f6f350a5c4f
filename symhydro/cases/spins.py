"""Magnons and domain walls of the XXZ chain."""

import numpy as np

import symhydro as sh
from symhydro.cases.blind import Blind
from symhydro.cases.outcome import Check, Outcome, coefficient, problem
from symhydro.cases.systems import Systems
from symhydro.report.plots import curves

_XX_LAW, _XXZ_LAW = "u_t = -sin(pi*u)*u_x", "u_t = -sin(2*pi*u/3)*u_x"
# The hot walls' coefficients drift. The paper's are of 50 < t < 200, and these of its files at 10 < t < 40.
_EARLY_BURGERS, _EARLY_GAMMA, _EARLY_DIFFUSION = {"u*u_x": -0.41, "u_xx": 1.11}, 0.373, {"u_xx": 0.60}
_LATE = 100


def magnon(systems: Systems) -> Outcome:
    """Problem 1: the gradient expansion of a single magnon."""
    paper = {"u": 0.499, "u_xx": 0.4996, "u_xxxx": 0.041}
    data, law = systems.magnon(), sh.theory.magnon(-1, 0.5)
    return problem(data, "magnon", paper, law, tolerance=0.03, blind=Blind(data, "u_t = I*(u + u_xx)/2", law))


def magnon_trap(systems: Systems) -> Outcome:
    """Problem 2: a magnon in a parabolic field."""
    outcome = problem(
        data := systems.trapped_magnon(),
        "magnon_trap",
        {"u": 0.4999, "(x - 50)^2*u": -4.998e-4, "u_xx": 0.4998, "u_xxxx": None},
        tolerance=0.03,
        blind=Blind(data, "u_t = I*(u + u_xx - (x - 50)^2*u/1000)/2"),
    )
    # The comparison would multiply out (x − 50)², so the law's numbers are put in here.
    law = (0.5, -5e-4, 0.5, 1 / 24)
    outcome.checks[:4] = [
        Check(c.quantity, c.ours, c.paper, value, 0.03) for c, value in zip(outcome.checks, law, strict=False)
    ]
    return outcome


def xx_wall(systems: Systems) -> Outcome:
    """Problem 3: the XX wall, with polynomials."""
    paper = {"u*u_x": -3.135, "u^3*u_x": 5.056, "u^5*u_x": -1.92}
    blind = Blind(data := systems.xx_wall(), _XX_LAW)
    return problem(data, "domain_wall", paper, sh.theory.domain_wall(2), tolerance=0.08, blind=blind)


def xx_wall_sine(systems: Systems) -> Outcome:
    """Problem 4: the XX wall, with sines."""
    law, blind = sh.theory.domain_wall(2), Blind(data := systems.xx_wall(), _XX_LAW)
    return problem(data, "domain_wall_sine", {"sin(pi*u)*u_x": None}, law, tolerance=0.001, blind=blind)


def xxz_wall(systems: Systems) -> Outcome:
    """Problem 5: the wall at Δ = 1/2, with polynomials. Its windows must be wider than the ripples."""
    data = systems.xxz_wall()
    scheme = sh.WeakForm(half_width={"t": len(data.t) // 4, "x": 30})
    paper = {"u*u_x": -2.1, "u^3*u_x": 1.67}
    outcome = problem(data, "domain_wall", paper, sh.theory.domain_wall(3), tolerance=0.15, scheme=scheme)
    outcome.blind = Blind(data, _XXZ_LAW)
    outcome.checks.append(
        Check("inferred Δ", sh.theory.infer_wall(outcome.equations)["Delta"], 0.52, 0.5, 0.1)
    )
    return outcome


def xxz_wall_sine(systems: Systems) -> Outcome:
    """Problem 6: the wall at Δ = 1/2, with sines."""
    paper = {"sin(2*pi*u/3)*u_x": -0.994}
    blind = Blind(data := systems.xxz_wall(), _XXZ_LAW)
    return problem(data, "domain_wall_sine", paper, sh.theory.domain_wall(3), tolerance=0.02, blind=blind)


def hot_wall(systems: Systems) -> Outcome:
    """Problem 7: the hot wall at Δ = 1 obeys Burgers' equation, or diffusion that grows as t^(1/3)."""
    late = (data := systems.hot_wall(1)).t[-1] > _LATE
    paper = {"u*u_x": -0.24, "u_xx": 1.90} if late else _EARLY_BURGERS
    blind = Blind(data, "u_t = t^(1/3)*u_xx", impose=["flip", "linear"])
    outcome = problem(data, "flux", paper, tolerance=0.15, blind=blind, method="least_squares")
    gamma = sh.discover(data, ["t^gamma*u_xx"], method="least_squares").parameters["gamma"]
    outcome.checks += [
        Check("γ in t^γ u_xx", gamma, *((None, 1 / 3, 0.1) if late else (_EARLY_GAMMA, None, 0.08))),
        Check("γ = 2/z − 1, from the collapse", 2 / sh.transport(data).z - 1, None, 1 / 3, 0.1),
    ]
    return outcome


def hot_wall_gapped(systems: Systems) -> Outcome:
    """Problem 8: the hot wall at Δ = 2 diffuses."""
    paper = {"u_xx": 0.64} if (data := systems.hot_wall(2)).t[-1] > _LATE else _EARLY_DIFFUSION
    blind = Blind(data, "u_t = u_xx")
    return problem(data, "flux", paper, tolerance=0.05, blind=blind, method="least_squares")


def flipped_wall(systems: Systems) -> Outcome:
    """The chain keeps u → −u and Burgers' equation does not: it is a fit to one wall, and no law."""
    data = systems.hot_wall(1)
    walls = {"the wall": data, "the flipped wall": sh.Dataset({"u": -data["u"]}, t=data.t, x=data.x)}
    grammars = {"Burgers": ["u*u_x", "u_xx"], "t^γ u_xx": ["t^gamma*u_xx"]}
    laws = {
        name: sh.discover(data, own, size=len(own), method="least_squares") for name, own in grammars.items()
    }
    solved = {(law, wall): sh.solve(laws[law], walls[wall], tolerance=1e-5) for law in laws for wall in walls}
    checks = [Check(f"error of {law} on {wall}", own.error) for (law, wall), own in solved.items()]
    outcome = Outcome(checks, [own.equation for own in laws.values()])
    burgers, flipped, *anomalous = (own.ours for own in checks)
    outcome.failures += ["Burgers' equation holds on both"] * (flipped < 5 * max(burgers, *anomalous))
    lines = {"flipped data": (data.x, -data["u"][-1])}
    labels = {"Burgers": "Burgers", "t^γ u_xx": r"$t^\gamma u_{xx}$"}
    lines |= {label: (data.x, solved[law, "the flipped wall"]["u"][-1]) for law, label in labels.items()}
    outcome.figure = lambda: curves(lines, "$x$", "$u$ at the last time")
    return outcome


def long_range(systems: Systems) -> Outcome:
    """Power-law hopping: a fractional power of q at α = 2.5, and a logarithm at α = 3."""
    fractional, logarithmic = (systems.long_range_magnon(alpha) for alpha in (2.5, 3))
    first, second = (
        sh.discover(data, "long_range", size=4, max_terms=4) for data in (fractional, logarithmic)
    )
    mu = first.parameters.get("mu", np.nan)
    laws = [sh.theory.long_range_magnon(alpha, -1, 0.9, order=4) for alpha in (2.5, 3)]
    found, expected = {}, {}
    for alpha, result, law in zip((2.5, 3), (first, second), laws, strict=True):
        for row in sh.compare(result, law).terms:
            key = alpha, sh.to_text(row.term)
            found[key], expected[key] = complex(row.found).imag, complex(row.expected).imag
    # The paper's theory has the logarithm with the wrong sign, and so has its fit.
    paper = {
        (2.5, "Abs(q)^(3/2)*u"): 1.68,
        (2.5, "u_xx"): 0.72,
        (3, "u_xx"): -0.752,
        (3, "q^2*log(Abs(q))*u"): 0.505,
    }
    checks = [
        Check(f"α = {a}: {term}", found[a, term], value, expected[a, term], 0.01)
        for (a, term), value in paper.items()
    ]
    inferred = sh.theory.infer(first, sh.theory.long_range_magnon("alpha", "J", "Delta"))["alpha"]
    checks += [
        Check("exponent", mu, 1.505, 1.5, 0.01 / 1.5),
        Check("inferred α", inferred, 2.505, 2.5, 0.004),
    ]
    solution = sh.solve(first, fractional)
    checks.append(Check("error of the forward solution", solution.error))
    return Outcome(
        checks, [first.equation, second.equation], figure=lambda: sh.plot.summary(first, fractional, solution)
    )


def kpz_collapse(systems: Systems) -> Outcome:
    """The hot wall's Burgers equation, solved to three times the data's end, scales as x/t^(2/3)."""
    data = systems.hot_wall(1)
    found = sh.discover(data, ["u*u_x", "u_xx"], size=2, method="least_squares")
    x = np.arange(-len(data.x), 2 * len(data.x)) - (len(data.x) - 1) / 2
    start = sh.Dataset({"u": np.pad(data["u"][:1], ((0, 0), (len(data.x),) * 2), "edge")}, t=data.t[:1], x=x)
    solution = sh.solve(found, start, boundary="fixed", times=np.linspace(1, 3, 5) * data.t[-1])
    times, slopes = solution.t[1:], np.gradient(solution["u"][1:], axis=1)
    widths = np.sqrt((slopes * x**2).sum(axis=1) / slopes.sum(axis=1))
    exponent = np.polyfit(np.log(times), np.log(widths), 1)[0]
    lines = {f"$t$ = {t:g}": (x / t ** (2 / 3), u) for t, u in zip(times, solution["u"][1:], strict=True)}
    checks = [
        Check("exponent of the width", exponent, None, 2 / 3, 0.1),
        Check("D", coefficient(found, "u_xx"), 1.9),
    ]
    return Outcome(checks, [found.equation], figure=lambda: curves(lines, "$x/t^{2/3}$", "$u$", xlim=(-4, 4)))
