"""What the laws that are derived from a model have in common."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.text import to_portable, to_text
from symhydro.printing.formulas import Displayed, Style, system
from symhydro.support.errors import InputError
from symhydro.support.versions import REPORT_FORMAT


@dataclass(frozen=True, kw_only=True, repr=False)
class DerivedLaw(Displayed, Replaceable):
    equations: list[sp.Eq]
    steps: tuple[str, ...]

    @property
    def equation(self) -> sp.Eq:
        """The law of a single field. A system raises `InputError`: use `equations`."""
        if len(self.equations) > 1:
            raise InputError("this law is a system. Use .equations.")
        return self.equations[0]

    def to_dict(self) -> dict[str, Any]:
        """Returns the equations as text, with the steps and the other attributes, as plain data."""
        equations = [
            {"lhs": to_portable(own.lhs), "rhs": to_portable(own.rhs, expand=False)} for own in self.equations
        ]
        facts = {**self._facts(), "steps": list(self.steps)}
        return {"format": REPORT_FORMAT, "warnings": [], "equations": equations, **facts}

    def _facts(self) -> dict[str, Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(map(to_text, self.equations))

    def _latex(self, style: Style) -> str:
        return system(self.equations, style)
