"""A result as a LaTeX document that compiles on its own."""

from symhydro.discovery.frontier import measured
from symhydro.printing.latex import escape, to_latex
from symhydro.printing.tables import tables_of
from symhydro.report.findings import Findings
from symhydro.report.summary import method, verdict_in_words
from symhydro.support.errors import listing

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath, booktabs, tabularx}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\renewcommand{\arraystretch}{1.3}"""


def document(findings: Findings) -> str:
    found, digits = findings.found, findings.digits
    body = [r"\section*{Discovered equation" + "s" * (len(found.frontiers) > 1) + "}"]
    for equation in (measured(frontier.chosen) for frontier in found.frontiers):
        # Inline mathematics breaks across lines, where a display would run off the page.
        formula = to_latex(equation, digits=digits, notation=findings.notation)
        body.append(rf"\begin{{center}}$\displaystyle {formula}$\end{{center}}")
    origin = f"Data: {listing(findings.sources)}. " * bool(findings.sources)
    body.append(escape(f"{origin}Grammar: {found.settings['grammar']}. {method(found)}"))
    body += [escape(verdict_in_words(frontier)) for frontier in found.frontiers]
    body += [rf"\textbf{{Warning:}} {escape(warning)}" for warning in found.warnings]
    for frontier in found.frontiers:
        body.append(rf"\subsection*{{The best equation of each size for ${to_latex(frontier.lhs)}$}}")
        body.append(frontier.latex(digits=digits))
    further = {
        "Evidence": findings.evidence,
        "Comparison with theory": findings.comparison,
        "Inferred parameters": findings.inference,
        "Exact forms": findings.proposals,
    }
    for heading, part in further.items():
        if part is not None:
            body.append(rf"\subsection*{{{heading}}}")
            body += [
                text
                for table in tables_of(part)
                for text in (escape(table.title), table.latex(digits=digits))
            ]
    return whole_document(body)


def whole_document(body: list[str]) -> str:
    return "\n\n".join([_PREAMBLE, r"\begin{document}", *filter(None, body), r"\end{document}"])
