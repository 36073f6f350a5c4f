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
    problems = {f"`{name}`": peer.classical(name) for name in peer.CLASSICAL}
    problems["Burgers, 10⁶ points"] = peer.travelling_waves(1000), peer.CLASSICAL["burgers"][1]
    for name, (data, law) in problems.items():
        forms = ["strong", "weak"] + ["weak, equal windows"] * (name == "`burgers`")
        for form in forms:
            ours = partial(sh.discover, data, peer.GRAMMAR, scheme="fd" if form == "strong" else "weak")
            # Unless they are equal, PySINDy keeps its default of 100 windows. We take 1000 to 4000.
            theirs = partial(
                peer.fit, data, form != "strong", ours().settings["rows"] if "equal" in form else None
            )
            times = seconds(ours), seconds(theirs, repeats=2)
            memory = peak_megabytes(ours), peak_megabytes(theirs)
            row(
                name,
                form,
                "{:.3f} s, {:.2f} s".format(*times),
                f"{times[1] / times[0]:.1f}×",
                "{:.1f} MB, {:.0f} MB".format(*memory),
                f"{memory[1] / memory[0]:.0f}×",
                f"{_error(peer.named(ours()), law)}, {_error(theirs(), law)}",
            )
