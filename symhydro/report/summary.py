"""A result as the terminal shows it."""

from symhydro.algebra.text import to_text
from symhydro.discovery.result import Discovery
from symhydro.errors import listing
from symhydro.theory.comparison import Comparison


def method(found: Discovery) -> str:
    """One sentence on how the rows were made."""
    schemes = []
    for scheme in found.settings["schemes"]:
        text = scheme["name"].replace("_", " ").replace("weak", "weak form")
        if isinstance(widths := scheme.get("half_width"), dict) and widths:
            text += f" (half-widths in points: {listing(f'{axis} {n}' for axis, n in widths.items())})"
        schemes.append(text)
    return f"Scheme: {listing(dict.fromkeys(schemes))}; {found.settings['rows']:,} rows."


def summary(found: Discovery, comparison: Comparison | None = None, *, latex: bool = False) -> str:
    chosen = [f"{to_text(f.chosen.equation)}    (residual {f.chosen.residual:.2e})" for f in found.frontiers]
    parts = [method(found), *map(str, found.frontiers), "\n".join(chosen)]
    if comparison is not None:
        parts.append(str(comparison))
    if latex:
        parts.append(found.latex())
    return "\n\n".join(parts)
