"""A result as a LaTeX document that compiles on its own."""

from collections.abc import Sequence

from symhydro.algebra.latex import escape, to_latex
from symhydro.discovery.result import Discovery
from symhydro.errors import listing
from symhydro.report.summary import method
from symhydro.theory.comparison import Comparison

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath, booktabs, tabularx}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\renewcommand{\arraystretch}{1.3}"""


def document(found: Discovery, comparison: Comparison | None = None, sources: Sequence[str] = ()) -> str:
    body = [r"\section*{Discovered equation" + "s" * (len(found.frontiers) > 1) + "}"]
    # Inline mathematics breaks across lines, and a display would run off the page.
    body += [
        rf"\begin{{center}}$\displaystyle {to_latex(equation)}$\end{{center}}" for equation in found.equations
    ]
    origin = f"Data: {listing(sources)}. " * bool(sources) + f"Grammar: {found.settings['grammar']}."
    body.append(escape(f"{origin} {method(found)}"))
    body += [rf"\textbf{{Warning:}} {escape(warning)}" for warning in found.warnings]
    for frontier in found.frontiers:
        body += [
            rf"\subsection*{{The best equation of each size for ${to_latex(frontier.lhs)}$}}",
            frontier.latex(),
        ]
    if comparison is not None:
        body += [r"\subsection*{Comparison with theory}", escape(comparison.summary), comparison.latex()]
    return "\n\n".join([_PREAMBLE, r"\begin{document}", *body, r"\end{document}"])
