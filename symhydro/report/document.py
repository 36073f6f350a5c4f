"""A result as a LaTeX document that compiles on its own."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symhydro.algebra.text import Measured
from symhydro.discovery.frontier import measured
from symhydro.printing.latex import Notation, escape, system_to_latex, to_latex
from symhydro.printing.lines import width
from symhydro.printing.tables import Table, tables_of
from symhydro.report.findings import Findings
from symhydro.report.summary import method, verdict_in_words
from symhydro.support.errors import listing

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath, booktabs, graphicx, tabularx}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\renewcommand{\arraystretch}{1.3}
\newcommand{\fitted}[1]{\sbox0{#1}\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi}"""
# What the page holds: characters in a line, and rows in a table.
_PAGE_WIDTH, _PAGE_ROWS = 80, 24


def document(findings: Findings) -> str:
    found, digits = findings.found, findings.digits
    body = [r"\section*{Discovered equation" + "s" * (len(found.frontiers) > 1) + "}"]
    notation = findings.notation
    body += [displayed([measured(own.chosen)], digits, notation) for own in found.frontiers]
    origin = f"Data: {listing(findings.sources)}. " * bool(findings.sources)
    body.append(escape(f"{origin}Grammar: {found.settings['grammar']}. {method(found)}"))
    body += [escape(verdict_in_words(frontier)) for frontier in found.frontiers]
    body += [rf"\textbf{{Warning:}} {escape(warning)}" for warning in found.warnings]
    body += [escape(repr(own)) for own in found.functions.values()]
    for frontier in found.frontiers:
        side = to_latex(frontier.lhs, notation=notation)
        body += [rf"\subsection*{{The best equation of each size for ${side}$}}"]
        body += [frontier.latex(digits=digits, notation=notation)]
    further = {
        "Evidence": findings.evidence,
        "Comparison with theory": findings.comparison,
        "Inferred parameters": findings.inference,
        "Exact forms": findings.proposals,
    }
    for heading, part in further.items():
        if part is not None:
            body.append(rf"\subsection*{{{heading}}}")
            first, *others = tables_of(part)
            # The evidence's first table has that heading for its title.
            tables = [replace(first, title="") if part is findings.evidence else first, *others]
            body += [text for table in tables for text in tabled(table, digits, notation)]
    return whole_document(body)


def displayed(
    equations: Sequence[sp.Eq | Measured], digits: int = 4, notation: Notation = "subscript"
) -> str:
    formula = system_to_latex(equations, digits=digits, notation=notation, limit=_PAGE_WIDTH)
    return rf"\begin{{center}}\fitted{{$\displaystyle {formula}$}}\end{{center}}"


def tabled(table: Table, digits: int = 4, notation: Notation = "subscript") -> list[str]:
    """Its title, and pieces that fit a page. A long last column wraps, and else the table shrinks."""
    texts = [escape(table.title)]
    for start in range(0, len(table.rows), _PAGE_ROWS):
        piece = Table(
            table.headers, table.rows[start : start + _PAGE_ROWS], marked=None if start else table.marked
        )
        wraps = any(
            width(to_latex(row[-1])) > _PAGE_WIDTH / 2 for row in piece.rows if not isinstance(row[-1], str)
        )
        text = piece.latex(digits=digits, notation=notation, wrap_last=wraps)
        texts.append(text if wraps else rf"\fitted{{{text}}}")
    return texts


def whole_document(body: list[str]) -> str:
    return "\n\n".join(
        [_PREAMBLE, r"\begin{document}", r"\raggedright", *filter(None, body), r"\end{document}"]
    )
