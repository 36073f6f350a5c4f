"""What the theory tools say of one equation, gathered for `symhydro analyse`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

import symhydro.theory as theory
from symhydro.algebra.equations import read_systems
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.solved_form import solve_for_leading
from symhydro.algebra.text import to_portable, to_text
from symhydro.printing.formulas import Notation, Style
from symhydro.printing.prose import prose
from symhydro.printing.tables import Cell, Table, Tabulated, tables_of
from symhydro.report.document import displayed, tabled, whole_document
from symhydro.support.errors import InputError, unknown


@dataclass(frozen=True)
class Section:
    """``content`` is for JSON. Where there is no answer, the reason is the title of an empty table."""

    key: str
    heading: str
    table: Table
    content: dict[str, Any]


@dataclass(frozen=True)
class Properties:
    equations: Sequence[sp.Eq]
    sections: Sequence[Section]

    def text(self) -> str:
        parts = [f"{own.heading}\n{own.table.text()}" for own in self.sections]
        return "\n\n".join(["\n".join(map(to_text, self.equations)), *parts])

    def to_dict(self) -> dict[str, Any]:
        return _plain({"equations": list(self.equations), **{own.key: own.content for own in self.sections}})

    def document(self, digits: int, notation: Notation) -> str:
        style = Style(digits, notation)
        body = [r"\section*{Equation" + "s" * (len(self.equations) > 1) + "}"]
        body += [displayed([own], style) for own in self.equations]
        for own in self.sections:
            body += [rf"\subsection*{{{prose(own.heading, style)}}}", tabled([own.table], style)]
        return whole_document(body)


Answer = tuple[Table, dict[str, Any]]


def properties_of(
    system: object, about: Mapping[str, object], odd: Sequence[str] | None, degree: int
) -> Properties:
    reading = read_systems(system)
    for name in {*about, *(odd or ())} - set(reading.scope.fields):
        raise unknown("field", name, reading.scope.fields, "the equation")
    solve_for_leading(reading.systems[0], JetSpace(reading.complex_fields))  # No question has an answer else.
    state = ", ".join(f"{name} = {value}" for name, value in about.items()) or "zero"
    questions: dict[str, tuple[str, Callable[[], Answer]]] = {
        "conservation": ("Conservation laws", partial(_conservation, system, degree)),
        "symmetries": ("Symmetries", lambda: _symmetries(theory.symmetries(system, odd=odd))),
        "dispersion": (f"Small waves about {state}", lambda: _attributes(theory.linearise(system, about))),
        "wall": ("Scaling of a wall", lambda: _attributes(theory.similarity(system, "wall"))),
        "cloud": ("Scaling of a cloud", lambda: _attributes(theory.similarity(system, "cloud"))),
        "travelling_wave": ("Travelling waves", lambda: _attributes(theory.travelling_wave(system))),
    }
    sections = []
    for key, (heading, question) in questions.items():
        try:
            sections.append(Section(key, heading, *question()))
        except InputError as error:
            reason = " ".join(str(error).split())
            sections.append(Section(key, heading, Table([], [], f"No answer: {reason}"), {"refused": reason}))
    return Properties(getattr(system, "compact", reading.systems[0]), sections)


def _conservation(system: object, degree: int) -> Answer:
    """Where no basis can be sought, as for a non-local equation, the fields themselves are still tested."""
    try:
        densities, title = (
            theory.conserved_densities(system, degree),
            f"Polynomial densities up to degree {degree}",
        )
    except InputError:
        densities, title = list(read_systems(system).scope.fields), "Only the fields themselves were tried"
    forms = [form for own in densities if (form := theory.conservation_form(system, own))]
    rows: list[list[Cell]] = [
        [own.density, own.current if len(own.currents) == 1 else sp.Tuple(*own.currents)] for own in forms
    ]
    laws = [{"density": own.density, "currents": list(own.currents)} for own in forms]
    return Table(["density", "current"], rows, title + (":" if rows else ": none was found.")), {"laws": laws}


def _symmetries(found: theory.Symmetries) -> Answer:
    return tables_of(found)[0], dict(found)


def _attributes(found: Tabulated) -> Answer:
    return tables_of(found)[0], vars(found)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {_plain(key): _plain(own) for key, own in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, sp.Eq):
        return {"lhs": _plain(value.lhs), "rhs": _plain(value.rhs)}
    return to_portable(value, expand=False) if isinstance(value, sp.Basic) else value
