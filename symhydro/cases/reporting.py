"""The outcomes as tables, as Markdown and as a LaTeX document."""

from collections.abc import Mapping, Sequence

from symhydro.cases.outcome import Check, Outcome
from symhydro.printing.formulas import Style
from symhydro.printing.latex import escape
from symhydro.printing.prose import prose
from symhydro.printing.tables import Cell, Table
from symhydro.report.document import displayed, tabled, whole_document

Outcomes = Mapping[str, Outcome | None]


def _verdict(check: Check) -> str:
    if check.most is not None:
        return f"passes, at most {check.most:g}" if check.passed else "FAILS"
    if check.tolerance is None or (check.theory is None and check.paper is None):
        return ""
    return (
        "FAILS"
        if not check.passed
        else "passes" + ", the paper is closer" * (check.closer_than_paper is False)
    )


def results_table(outcomes: Outcomes, lacking: Mapping[str, str]) -> Table:
    rows: list[list[Cell]] = []
    for name, outcome in outcomes.items():
        if outcome is None:
            rows.append([name, lacking[name], "", "", "", "skipped"])
            continue
        own: list[list[Cell]] = [
            [
                c.quantity,
                *("" if value is None else f"{value:.5g}" for value in (c.ours, c.paper, c.theory)),
                _verdict(c),
            ]
            for c in outcome.checks
        ]
        own += [[failure, "", "", "", "FAILS"] for failure in outcome.failures]
        rows += [["" if number else name, *row] for number, row in enumerate(own)]
    return Table(["case", "quantity", "ours", "paper", "theory", "verdict"], rows)


def notes(outcomes: Outcomes) -> list[str]:
    return [f"{name}: {note}" for name, outcome in outcomes.items() if outcome for note in outcome.notes]


def latex_document(outcomes: Outcomes, further: Sequence[Table]) -> str:
    body, style = [r"\section*{Reproduction}"], Style()
    for name, outcome in outcomes.items():
        if outcome is not None:
            body.append(rf"\subsection*{{{escape(name)}{'' if outcome.passed else ' (fails)'}}}")
            body += [displayed([equation], style) for equation in outcome.equations]
            table = results_table({name: outcome}, {})
            body.append(tabled([Table(table.headers[1:], [row[1:] for row in table.rows])], style))
            body += [prose(note, style) for note in outcome.notes]
    body += [r"\subsection*{All problems}", tabled(further, style)] if further else []
    return whole_document(body)
