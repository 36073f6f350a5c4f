"""A result as the terminal shows it."""

from symhydro.algebra.text import to_text
from symhydro.discovery.result import Discovery
from symhydro.errors import listing
from symhydro.report.findings import Findings


def method(found: Discovery) -> str:
    """One sentence on how the rows were made."""
    schemes = []
    for scheme in found.settings["schemes"]:
        text = scheme["name"].replace("_", " ").replace("weak", "weak form")
        if isinstance(widths := scheme.get("half_width"), dict) and widths:
            text += f" (half-widths in points: {listing(f'{axis} {n}' for axis, n in widths.items())})"
        schemes.append(text)
    return f"Scheme: {listing(dict.fromkeys(schemes))}; {found.settings['rows']:,} rows."


def summary(findings: Findings, *, latex: bool = False) -> str:
    found = findings.found
    chosen = [f"{to_text(f.chosen.equation)}    (residual {f.chosen.residual:.2e})" for f in found.frontiers]
    further = [
        findings.comparison,
        findings.inference,
        findings.proposals,
        findings.latex() if latex else None,
    ]
    parts = [method(found), *found.frontiers, "\n".join(chosen), *further]
    return "\n\n".join(str(part) for part in parts if part is not None)
