"""A result as a LaTeX document that compiles on its own."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symhydro.algebra.text import Measured
from symhydro.discovery.result import described
from symhydro.printing.formulas import Style, formula, system
from symhydro.printing.prose import prose
from symhydro.printing.tables import Table, tables_in_latex, tables_of
from symhydro.report.findings import Findings
from symhydro.report.summary import verdict_in_words

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath, booktabs}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}"""
# In em.
_PAGE_WIDTH = 47.0


def document(findings: Findings) -> str:
    found, style = findings.found, findings.style
    body = [r"\section*{Discovered equation" + "s" * (len(found.frontiers) > 1) + "}"]
    body.append(described(found, replace(style, room=_PAGE_WIDTH)))
    body += [rf"\textbf{{Warning:}} {prose(warning, style)}" for warning in found.warnings]
    for frontier in found.frontiers:
        body += [rf"\subsection*{{The best equation of each size for ${formula(frontier.lhs, style)}$}}"]
        body += [tabled(tables_of(frontier), style), prose(verdict_in_words(frontier), style)]
    further = {
        "Evidence": findings.evidence,
        "Comparison with theory": findings.comparison,
        "Inferred parameters": findings.inference,
        "Exact forms": findings.proposals,
    }
    for heading, part in further.items():
        if part is not None:
            first, *others = tables_of(part)
            # The evidence's first table has that heading for its title.
            tables = [replace(first, title="") if part is findings.evidence else first, *others]
            body += [rf"\subsection*{{{heading}}}", tabled(tables, style)]
    return whole_document(body)


def displayed(equations: Sequence[sp.Eq | Measured], style: Style) -> str:
    return rf"\[ {system(equations, replace(style, room=_PAGE_WIDTH))} \]"


def tabled(tables: Sequence[Table], style: Style) -> str:
    return tables_in_latex(tables, replace(style, room=_PAGE_WIDTH))


def whole_document(body: list[str]) -> str:
    return "\n\n".join(
        [_PREAMBLE, r"\begin{document}", r"\raggedright", *filter(None, body), r"\end{document}"]
    )
