"""`discover` beside PySINDy, on the same data and terms."""

from functools import partial

import symhydro as sh
from benchmarks import peer
from benchmarks.measure import header, peak_megabytes, row, seconds


def _error(found, law):
    error = peer.worst_error(found, law)
    return "wrong terms" if error is None else f"{error:.0e}"


def run():
    header(
        "data",
        "form",
        "time: ours, PySINDy",
        "ratio",
        "memory: ours, PySINDy",
        "ratio",
        "worst error: ours, PySINDy",
    )
    for name in peer.CLASSICAL:
        data, law = peer.classical(name)
        for form, scheme in (("strong", sh.FiniteDifference()), ("weak", sh.WeakForm())):
            ours = partial(sh.discover, data, peer.GRAMMAR, scheme=scheme)
            # The same number of windows on both sides.
            theirs = partial(peer.fit, data, form == "weak", windows=ours().settings["rows"])
            times = seconds(ours), seconds(theirs, repeats=1)
            memory = peak_megabytes(ours), peak_megabytes(theirs)
            row(
                f"`{name}`",
                form,
                "{:.3f} s, {:.2f} s".format(*times),
                f"{times[1] / times[0]:.0f}×",
                "{:.1f} MB, {:.0f} MB".format(*memory),
                f"{memory[1] / memory[0]:.0f}×",
                f"{_error(peer.named(ours()), law)}, {_error(theirs(), law)}",
            )
