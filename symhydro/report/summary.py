"""A result as the terminal shows it."""

from typing import TYPE_CHECKING

from symhydro.algebra.text import to_text
from symhydro.discovery.result import Discovery
from symhydro.printing.tables import percent
from symhydro.report.findings import Findings
from symhydro.support.errors import listing

if TYPE_CHECKING:
    from symhydro.analysis.solution import Solution


def method(found: Discovery) -> str:
    """One sentence on how the rows were made."""
    schemes = []
    for scheme in found.settings["schemes"]:
        text = scheme["name"].replace("_", " ").replace("weak", "weak form")
        if isinstance(widths := scheme.get("half_width"), dict) and widths:
            text += f" (half-widths in points: {listing(f'{axis} {n}' for axis, n in widths.items())})"
        if noise := scheme.get("noise"):
            text += f", noise {listing(f'{sigma:.2g} in {name}' for name, sigma in noise.items())}"
        schemes.append(text)
    return f"Scheme: {listing(dict.fromkeys(schemes))}; {found.settings['rows']:,} rows."


def solution_summary(solution: "Solution") -> str:
    ends = listing(dict.fromkeys(solution.attrs["boundary"].values()))
    lines = [
        f"Solved from t = {solution.t[0]:.6g} to {solution.reached:.6g}"
        + ", and no further" * (not solution.complete)
        + f" (boundary: {ends})."
    ]
    lines += [
        f"Error of {name} against the data: {percent(error)}" for name, error in solution.errors.items()
    ]
    if solution.held_out_error is not None:
        lines.append(f"Error on the held-out times: {percent(solution.held_out_error)}")
    return "\n".join(lines)


def summary(findings: Findings, *, latex: bool = False) -> str:
    found = findings.found
    chosen = [f"{to_text(f.chosen.compact)}    (residual {f.chosen.residual:.2e})" for f in found.frontiers]
    chosen += [f"{name} = {value:.5g}" for name, value in found.parameters.items()]
    further = [
        findings.evidence,
        None if findings.solution is None else solution_summary(findings.solution),
        findings.comparison,
        findings.inference,
        findings.proposals,
        findings.latex() if latex else None,
    ]
    parts = [method(found), *found.frontiers, "\n".join(chosen), *further]
    return "\n\n".join(str(part) for part in parts if part is not None)
