"""From a Hamiltonian to its law and back: the times, and discovered coefficients beside derived ones."""

import time
from functools import partial

import numpy as np
from sympy.core.cache import clear_cache

import symhydro as sh
from benchmarks import peer
from benchmarks.measure import Unavailable, header, peak_megabytes, row, seconds
from benchmarks.noise import with_noise

HOPPING, DEPHASING = "-J*(cdag(x)*c(x+1) + hc)", "sqrt(g)*n(x)"
XXZ = "J*(Sx(x)*Sx(x+1) + Sy(x)*Sy(x+1) + Delta*Sz(x)*Sz(x+1))"
HEISENBERG = "-J*(Sx(x)*Sx(x+1) + Sy(x)*Sy(x+1) + Sz(x)*Sz(x+1))"
BOSE_HUBBARD = "-J*(bdag(x)*b(x+1) + hc) + U*nb(x)*(nb(x) - 1)/2"
EXCLUSION = ["sqrt(p)*Sp(x+1)*Sm(x)", "sqrt(l)*Sp(x)*Sm(x+1)"]
CONSTRAINED = [f"sqrt((n(x-1) + n(x+2))/4)*{hop}" for hop in ("Sp(x+1)*Sm(x)", "Sp(x)*Sm(x+1)")]

# The model's text, and the arguments of derive.
DERIVATIONS = {
    "dephased chain": ((HOPPING, DEPHASING), {"order": 4}),
    "with gain and loss": ((HOPPING, [DEPHASING, "sqrt(a)*c(x)", "sqrt(b)*cdag(x)"]), {"order": 4}),
    "long-range hopping": (("-(cdag(x)*c(x+r) + hc)/r^alpha", DEPHASING), {"order": 2}),
    "free fermions": ((HOPPING,), {}),
    "large spin": ((HEISENBERG,), {"closure": "mean_field", "order": 4}),
    "condensate": ((BOSE_HUBBARD,), {"closure": "mean_field", "order": 4}),
    "biased exclusion": (("0", EXCLUSION), {"order": 2}),
    "constrained gas": (("0", CONSTRAINED), {"order": 2}),
}


def derived(name):
    text, options = DERIVATIONS[name]
    return sh.LatticeModel(*text).derive(**options)


def bumps(sites, seed, waves=4):
    """A smooth profile between -1 and 1."""
    random, angle = np.random.default_rng(seed), 2 * np.pi * np.arange(sites) / sites
    own = sum(
        np.cos(m * angle + random.uniform(0, 7)) * np.exp(-((m / waves) ** 2)) for m in range(1, 3 * waves)
    )
    return own / np.abs(own).max()


def runs(name, seed=0):
    """The model, its couplings, and the arguments of simulate."""
    first, second = (bumps(128, [seed, n], 3) for n in range(2))
    tilt = 1.2 + 0.9 * first
    spin = {
        "Sx": np.sin(tilt) * np.cos(2 * second),
        "Sy": np.sin(tilt) * np.sin(2 * second),
        "Sz": np.cos(tilt),
    }
    settings = {
        "dephased chain": ({"J": 1, "g": 4}, 100, {"n": 0.5 + 0.4 * bumps(128, seed, 6)}, {}),
        "biased exclusion": (
            {"p": 0.55, "l": 0.45},
            200,
            {"n": 0.5 + 0.4 * bumps(200, seed)},
            {"trajectories": 4000},
        ),
        "large spin": ({"J": 1}, 200, {key: own / 2 for key, own in spin.items()}, {"engine": "mean_field"}),
        "condensate": (
            {"J": 1, "U": 0.02},
            100,
            {"b": (1 + 0.4 * first) * np.exp(1j * second)},
            {"engine": "mean_field"},
        ),
    }
    values, last, start, options = settings[name]
    arguments = {
        "sites": len(next(iter(start.values()))),
        "times": np.linspace(0, last, 501 if name == "condensate" else 101),
        "start": start,
    }
    return (
        sh.LatticeModel(*DERIVATIONS[name][0]),
        values,
        arguments | {"values": values, "seed": seed} | options,
    )


def loop(name, seed=0):
    """The result, and its comparison with the derived law."""
    model, values, arguments = runs(name, seed)
    found = sh.discover(model.simulate(**arguments), model=model, time_limit=None)
    return found, sh.compare(found, derived(name).subs(values))


def by_mesolve(start, times, values):
    try:
        import qutip
    except ImportError:
        raise Unavailable("QuTiP is not installed") from None
    c = [qutip.fdestroy(len(start), site) for site in range(len(start))]
    hopping = sum(a.dag() * b for a, b in zip(c, [*c[1:], c[0]], strict=True))
    state, densities = (
        qutip.tensor([qutip.qdiags([1 - own, own], 0) for own in start]),
        [a.dag() * a for a in c],
    )
    jumps = [values["g"] ** 0.5 * own for own in densities]
    run = qutip.mesolve(-values["J"] * (hopping + hopping.dag()), state, times, jumps, e_ops=densities)
    return np.real(run.expect).T


def run():
    fit = seconds(partial(peer.fit, with_noise(peer.classical("burgers")[0], 0.1, 0), True, 1000), repeats=2)
    header("from the text, on a cold cache", "seconds", f"PySINDy fits of {fit:.2f} s")
    jobs = {"the charges of XXZ within five sites": lambda: sh.LatticeModel(XXZ).charges(5)}
    for name, job in (jobs | {name: partial(derived, name) for name in DERIVATIONS}).items():
        clear_cache()
        started = time.perf_counter()
        job()
        row(name, f"{(spent := time.perf_counter() - started):.2f}", f"{spent / fit:.2f}")
    print()
    header("simulated, and discovered with no grammar", "term", "found", "derived", "deviation")
    for name in ("dephased chain", "biased exclusion", "large spin", "condensate"):
        found, comparison = loop(name)
        for own in (own for own in comparison.terms if own.found != 0 and own.lhs == comparison.terms[0].lhs):
            deviation = "" if own.deviation is None else f"{own.deviation:+.2%}"
            error = f" ± {own.error:.1g}" * bool(own.error)
            row(
                name,
                sh.to_text(own.term),
                sh.to_text(own.found) + error,
                sh.to_text(own.expected.evalf()),
                deviation,
            )
        if name == "dephased chain":
            row(name, "g, by infer", f"{sh.theory.infer(found, derived(name).subs('J', 1))['g']:.4f}", 4, "")
    print()
    header("the dephased chain", "this", "beside", "ratio")
    model, values, start, times = (
        sh.LatticeModel(HOPPING, DEPHASING),
        {"J": 1, "g": 4},
        0.5 + 0.4 * bumps(8, 0, 2),
        np.linspace(0, 10, 101),
    )
    ours, theirs = (
        partial(model.simulate, 8, times, {"n": start}, values),
        partial(by_mesolve, start, times, values),
    )
    spent = seconds(ours), seconds(theirs, repeats=1)
    row(
        "8 sites; beside QuTiP's `mesolve`",
        f"{spent[0]:.4f} s",
        f"{spent[1]:.2f} s",
        f"{spent[1] / spent[0]:.0f}×",
    )
    row("the largest difference of a density", f"{np.abs(ours()['n'] - theirs()).max():.0e}", "", "")
    large = partial(model.simulate, 400, 10 * times, {"n": 0.5 + 0.4 * bumps(400, 0)}, values)
    row("400 sites, to t = 100", f"{seconds(large, repeats=1):.1f} s, {peak_megabytes(large):.0f} MB", "", "")
