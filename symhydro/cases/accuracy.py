"""Whether our own tensor-network runs can be trusted."""

import numpy as np

import symhydro as sh
from symhydro.cases.networks import NETWORKS
from symhydro.cases.outcome import Check, Outcome, coefficient
from symhydro.cases.systems import Systems, Unavailable
from symhydro.report.plots import curves

# Of a field's range, in the root mean square.
_CONVERGED = 0.01


def convergence(systems: Systems) -> Outcome:
    """Each of our runs beside the same at a lower bond dimension."""
    checks = []
    for name in systems.own_runs():
        high, low = NETWORKS[name].bonds
        fine, coarse = systems.evolved(name), systems.evolved(name, coarse=True)
        differences = [(fine[n] - coarse[n]) / np.ptp(fine[n]) for n in fine]
        # A finite bond dimension leaves a ripple on a ground state's density. It never moves.
        static = max(_size(own.mean(axis=0)) for own in differences)
        motion = max(_size(own - own.mean(axis=0)) for own in differences)
        label = f"{name}, {low} beside {high}"
        checks += [Check(f"{label}: motion", motion, most=_CONVERGED), Check(f"{label}: static part", static)]
    if not checks:
        raise Unavailable("needs tensor networks")
    return Outcome(checks)


def _size(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def own_hot_walls(systems: Systems) -> Outcome:
    """Our hot walls beside the published ones, over the times that they share."""
    checks, lines = [], {}
    for delta in (1, 2):
        if (published := systems.published_hot_wall(delta)) is None:
            raise Unavailable("needs the published files")
        ours = systems.evolved(f"hot_wall_{delta}")
        start = (len(published.x) - len(ours.x)) // 2
        values = [np.interp(ours.t, published.t, own) for own in published["u"].T[start:][: len(ours.x)]]
        theirs = sh.Dataset({"u": np.transpose(values)}, t=ours.t, x=ours.x)
        largest = float(np.abs(ours["u"] - theirs["u"]).max() / np.ptp(theirs["u"][0]))
        checks.append(Check(f"Δ = {delta}: largest difference over the step", largest, most=0.01))
        late = [own.window(t=(10, None)) for own in (ours, theirs)]
        gamma = [
            sh.discover(own, ["t^gamma*u_xx"], method="least_squares").parameters["gamma"] for own in late
        ]
        checks.append(Check(f"Δ = {delta}: γ", gamma[0], gamma[1], None, 0.03 / abs(gamma[1])))
        if delta == 2:
            D = [coefficient(sh.discover(own, ["u_xx"], method="least_squares"), "u_xx") for own in late]
            checks.append(Check("Δ = 2: D", D[0], D[1], None, 0.05))
        lines[rf"$\Delta$ = {delta}"] = ours.x, (ours["u"] - theirs["u"])[-1]
    return Outcome(checks, figure=lambda: curves(lines, "$x$", "ours less published, at the last time"))
