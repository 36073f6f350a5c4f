"""The right terms from noisy data, over 20 seeds, beside PySINDy's weak form at its best threshold."""

import numpy as np

import symhydro as sh
from benchmarks import peer
from benchmarks.measure import header, row

SEEDS = range(20)
FLUX = sh.Grammar(fields=["u"], families=[{"term": "Dx(u^n, m)", "m": "0..4", "n": "0..4"}])
THRESHOLDS = np.geomspace(1e-3, 3, 25)
PEER_WINDOWS = 200


def with_noise(data, share, seed):
    noise = share * data["u"].std() * np.random.default_rng(seed).normal(size=data.shape)
    return sh.Dataset({"u": data["u"] + noise}, t=data.t, x=data.x)


def score(errors):
    right = [error for error in errors if error is not None]
    return len(right), np.median(right) if right else np.inf


def cell(count, error):
    return f"{count}, {error:.1%}" if count else "0"


def peer_errors(data, law):
    """Its error at each threshold. With windows as wide as ours, and with its own default."""
    widths = sh.discover(data, "default", max_terms=1).settings["schemes"][0]["half_width"]
    ours = [widths["x"] * np.diff(data.x)[0], widths["t"] * np.diff(data.t)[0]]
    fits = [fit for sizes in (ours, None) for fit in peer.weak_fits(data, THRESHOLDS, PEER_WINDOWS, sizes)]
    return [peer.worst_error(fit, law) for fit in fits]


def run():
    header("data", "noise", "grammar", "ours: right of 20, median worst error", "PySINDy")
    for name in peer.CLASSICAL:
        clean, law = peer.classical(name)
        for share, label, grammar in ((0.2, "none", None), (0.5, "flux", FLUX), (1.0, "flux", FLUX)):
            runs = [with_noise(clean, share, seed) for seed in SEEDS]
            ours = score(peer.worst_error(peer.named(sh.discover(data, grammar)), law) for data in runs)
            by_setting = map(score, zip(*(peer_errors(data, law) for data in runs), strict=True))
            theirs = max(by_setting, key=lambda result: (result[0], -result[1]))
            row(f"`{name}`", f"{share:.0%}", label, cell(*ours), cell(*theirs))
