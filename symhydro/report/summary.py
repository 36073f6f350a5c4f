"""A result as the terminal shows it."""

from typing import TYPE_CHECKING

from symhydro.algebra.text import format_float, to_text
from symhydro.discovery.frontier import Fit, Frontier, measured
from symhydro.discovery.result import Discovery
from symhydro.printing.tables import percent
from symhydro.report.findings import Findings
from symhydro.report.noise import noise_in_words
from symhydro.support.errors import listing

if TYPE_CHECKING:
    from symhydro.analysis.solution import Solution


def method(found: Discovery) -> str:
    """How the rows were made, and what noise was found."""
    schemes = []
    for scheme in found.settings["schemes"]:
        text = scheme["name"].replace("_", " ").replace("weak", "weak form")
        if isinstance(widths := scheme.get("half_width"), dict) and widths:
            text += f" (half-widths in points: {listing(f'{axis} {n}' for axis, n in widths.items())})"
        if noise := scheme.get("noise"):
            text += f", noise {listing(f'{sigma:.2g} in {name}' for name, sigma in noise.items())}"
        schemes.append(text)
    lines = [f"Scheme: {listing(dict.fromkeys(schemes))}; {found.settings['rows']:,} rows."]
    if found.settings.get("method") == "likelihood":
        noises = (
            f"{name}: {noise_in_words(own)}" for run in found.settings["noise"] for name, own in run.items()
        )
        ends = listing(dict.fromkeys(own for run in found.settings.get("ends", ()) for own in run.values()))
        way = f", through the solver (ends: {ends})" * bool(found.settings.get("ends"))
        lines.append(f"Judged by the likelihood{way}. Noise of {'; '.join(dict.fromkeys(noises))}.")
    if outliers := sum(count for run in found.settings.get("outliers", ()) for count in run.values()):
        lines.append(f"Outliers set aside: {outliers:,}.")
    return " ".join(lines)


def verdict_in_words(frontier: Frontier) -> str:
    fit = frontier.chosen
    figures = [f"chi2 = {fit.chi2:.0f} for {fit.dof} degrees of freedom"] if fit.chi2 is not None else []
    figures += [f"{percent(frontier.unexplained)} unexplained"] * bool(frontier.unexplained)
    figures += [] if frontier.forecast is None else [f"its forecast misses {percent(frontier.forecast)}"]
    lines = [f"Verdict: {frontier.verdict}" + f" ({', '.join(figures)})" * bool(figures) + "."] * bool(
        frontier.verdict
    )
    for title, small in (("Weights", False), ("Corrections, under 1%", True)):
        weights = [
            f"{to_text(t)} {percent(w)}" for t, w in fit.weights.items() if (t in fit.corrections) == small
        ]
        lines += [f"{title}: {', '.join(weights)}."] * bool(weights)
    return " ".join(lines)


def _residual(fit: Fit) -> str:
    """In noise it is mostly the noise, and χ² says more."""
    return f"    (residual {fit.residual:.2e})" * (fit.chi2 is None)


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


def explanation(found: Discovery) -> str:
    lines = [f"{number}. {step}" for number, step in enumerate(found.steps, start=1)]
    lines = lines or ["The grammar was searched as it was given."]
    for side, traits in found.structure.items():
        words = {True: "yes", False: "no"}
        listed = (f"{name}: {words[own] if isinstance(own, bool) else own}" for name, own in traits.items())
        lines.append(f"Structure of {side}. {'; '.join(listed)}.")
    return "\n".join(lines)


def summary(findings: Findings, *, latex: bool = False) -> str:
    found = findings.found
    chosen = [
        f"{to_text(measured(f.chosen))}{_residual(f.chosen)}\n{verdict_in_words(f)}" for f in found.frontiers
    ]
    chosen += [
        f"{name} = {format_float(value, 5, found.parameter_errors.get(name, 0.0))}"
        for name, value in found.parameters.items()
    ]
    chosen += [*map(repr, found.functions.values()), *found.remarks]
    further = [
        explanation(found) if findings.explain else None,
        findings.evidence,
        None if findings.solution is None else solution_summary(findings.solution),
        findings.comparison,
        findings.inference,
        findings.proposals,
        findings.latex() if latex else None,
    ]
    parts = [method(found), *found.frontiers, "\n".join(chosen), *further]
    return "\n\n".join(str(part) for part in parts if part is not None)
