"""Two measured quantum gases. Their files are not part of the project."""

import numpy as np

import symhydro as sh
from symhydro.cases.outcome import Check, Outcome, coefficient
from symhydro.cases.systems import Systems


def kpz_microscope(systems: Systems) -> Outcome:
    """A measured spin domain wall (Wei et al., Science 376, 716) spreads with z = 3/2."""
    data = systems.experiment("kpz_microscope/wall.csv")
    spread, found = sh.transport(data), sh.discover(data, impose=["flip"])
    # Its authors have z = 1.53(6).
    checks = [
        Check("z", spread.z, 1.53, None, spread.z_error / 1.53),
        Check("its error", spread.z_error, 0.06),
    ]
    checks += [Check(name, value) for name, value in found.parameters.items()]
    outcome = Outcome(checks, [found.equation], figure=spread.plot)
    outcome.failures += [f"z = {z} is not excluded" for z in (1, 2) if z not in spread.excluded]
    outcome.failures += ["the diffusion found is not anomalous"] * (not found.parameters)
    return outcome


def bose_gas(systems: Systems) -> Outcome:
    """Measured sound in a driven Bose gas (Murtadho et al., Phys. Rev. Research 7, L022031)."""
    reading = {"shots": {"n": "density_ripples"}, "grid": {"t": "evol_time", "x": (0, 98.62)}}
    data = systems.experiment("driven_bose_gas/scan_7436.npy", **reading)
    found = sh.discover(bulk := data.window(t=(0, None), x=(data.x[24], data.x[60])))
    speed = float(np.sqrt(max(coefficient(found, "n_xx"), 0))) / 1000
    outcome = Outcome([Check("c in µm/ms", speed, None, 1.8, 0.15 / 1.8)], [found.equation])
    outcome.notes.append("1.8 µm/ms is a fit of the wave equation, and no published figure")
    outcome.failures += ["the equation is no wave equation"] * (sh.to_text(found.frontier.lhs) != "n_tt")
    outcome.figure = lambda: sh.plot.profiles(bulk)
    return outcome
