"""Every kind of result and of figure, from small problems."""

import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy.special import erf

import symhydro as sh

matplotlib.use("Agg")

UNITS = {"t": "ms", "x": "µm", "u": "mm/s"}
RING = np.arange(48) * 2 * np.pi / 48
NAVIER_STOKES = (
    "rho_t = -Dx(rho*v); v_t = -v*v_x - Dx(rho*T)/rho + eta*v_xx/rho; "
    "T_t = -v*T_x - 2*T*v_x + 2*eta*v_x^2/rho + kappa*T_xx/rho"
)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def diffusing():
    """u_t = D u_xx − c u_x on a ring, with noise."""

    def make(diffusivity, speed=0.0, noise=1e-3, snapshots=41, **options):
        t = np.linspace(0, 2, snapshots)
        waves = (
            np.exp(-diffusivity * k**2 * t[:, None]) * np.cos(k * (RING - speed * t[:, None]) + k)
            for k in (1, 2, 3)
        )
        u = sum(waves) + noise * np.random.default_rng(round(1000 * diffusivity)).normal(size=(snapshots, 48))
        return sh.Dataset({"u": u}, t=t, x=RING, periodic=True, **options)

    return make


@pytest.fixture(scope="session")
def measured(diffusing):
    return diffusing(0.2, 0.5, attrs={"units": UNITS})


@pytest.fixture(scope="session")
def found(measured):
    return sh.discover(measured, ["u_x", "u_xx", "u*u_x", "u", "u_xxx", "u^2*u_xxxx"])


@pytest.fixture(scope="session")
def wall():
    t, x = np.linspace(1, 20, 12), np.arange(-30, 30) + 0.5
    u = erf(x / np.sqrt(2.8 * t[:, None])) + 0.01 * np.random.default_rng(0).normal(size=(12, 60))
    return sh.Dataset({"u": u}, t=t, x=x, errors={"u": 0.01}, attrs={"units": UNITS})


@pytest.fixture(scope="session")
def results(found, measured, wall, diffusing, fermions):
    theory = sh.theory
    runs = [diffusing(0.5 / g, parameters={"gamma": g}) for g in (1, 2, 4, 8, 16)]
    chain = sh.LatticeModel("Sx(x)*Sx(x+1) + Sy(x)*Sy(x+1) + Delta*Sz(x)*Sz(x+1)")
    dephased = sh.LatticeModel("-J*(cdag(x)*c(x+1) + hc)", jumps=["sqrt(g)*n(x)"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sh.SymhydroWarning)
        gas = sh.discover(fermions, "euler_extended", size=6)
        shaped = sh.discover(measured, ["V(x)*u_x", "u_xx"])
        return {
            "discovery": found,
            "fit": found.frontier[-1],
            "frontier": found.frontier,
            "gas": gas,
            "gas's frontier": gas.frontiers[-1],
            "gas's comparison": sh.compare(gas, theory.hydrodynamics("-cos(k)", order=4), data=fermions),
            "gas's evidence": sh.evidence(gas, samples=8),
            "shaped": shaped,
            "function": shaped.functions["V"],
            "comparison": sh.compare(found, "u_t = -u_x/2 + u_xx/5 + pi^2*u^3/3"),
            "evidence": sh.evidence(found, samples=8),
            "proposals": (proposals := sh.recognise(found)),
            "proposal": proposals[0],
            "inference": theory.infer(found, "u_t = -c*u_x + c*ℓ*u_xx"),
            "solution": sh.solve(found, measured),
            "drift": sh.coefficients_in_time(found, count=5),
            "trajectories": sh.fit_trajectories(diffusing(0.2, 0.5, snapshots=4), ["u_x", "u_xx"]),
            "invariants": sh.invariants(found),
            "transport": sh.transport(wall),
            "trends": sh.trends(runs, ["u_xx"]),
            "grammar": found.grammar,
            "hydrodynamics": theory.hydrodynamics("-J*cos(k) - K*cos(2*k)", order=5),
            "system": sh.parse(NAVIER_STOKES),
            "linearisation": theory.linearise(
                "rho_t = -Dx(rho*v); v_t = -c^2*rho_x + eta*v_xx - g*v", {"rho": "rho0"}
            ),
            "symmetries": theory.symmetries(NAVIER_STOKES),
            "conservation": theory.conservation_form("u_t = -6*u*u_x - u_xxx", "2*u^3 - u_x^2"),
            "densities": theory.conserved_densities("u_t = -6*u*u_x - u_xxx", 3),
            "similarity": theory.similarity("u_t = -sin(pi*u)*u_x + u_xx"),
            "wave": theory.travelling_wave("u_t = -6*u*u_x - u_xxx"),
            "model": dephased,
            "charge": chain.charges(3)[-1],
            "model's symmetries": chain.symmetries,
            "derivation": dephased.derive(order=6),
            "hierarchy": theory.moments("f_t = -sin(k)*f_x + V'(x)*f_k", over={"k": ("-pi", "pi")}),
        }


@pytest.fixture(scope="session")
def figures(results, found, measured, wall, fermions):
    """Each is drawn when it is called."""
    gas = results["gas"]
    return {
        "maps": lambda: sh.plot.maps(measured, results["solution"]),
        "map": lambda: sh.plot.maps(fermions),
        "profiles": lambda: sh.plot.profiles(measured, law=found),
        "collapse": lambda: sh.plot.profiles(wall, z=2, law="erf(xi/sqrt(2.8))"),
        "frontier": lambda: sh.plot.frontier(gas),
        "coefficients": lambda: sh.plot.coefficients(results["drift"]),
        "summary": lambda: sh.plot.summary(found, measured, results["solution"]),
        "system": lambda: sh.plot.summary(
            gas, fermions, sh.solve(sh.theory.hydrodynamics("-cos(k)"), fermions)
        ),
        "function": results["function"].plot,
        "transport": results["transport"].plot,
        "trends": results["trends"].plot,
    }
