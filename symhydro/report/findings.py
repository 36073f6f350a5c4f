"""A result together with what was asked about it, for every form of output."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from symhydro.algebra.text import to_portable
from symhydro.discovery.result import Discovery
from symhydro.printing.formulas import Style, latex_of

if TYPE_CHECKING:
    from symhydro.analysis.evidence import Evidence
    from symhydro.analysis.solution import Solution
    from symhydro.theory.comparison.inference import Inference
    from symhydro.theory.comparison.term_table import Comparison
    from symhydro.theory.recognition.proposals import Proposals


@dataclass(frozen=True)
class Findings:
    found: Discovery
    comparison: "Comparison | None" = None
    inference: "Inference | None" = None
    proposals: "Proposals | None" = None
    evidence: "Evidence | None" = None
    solution: "Solution | None" = None
    style: Style = field(default_factory=Style)
    explain: bool = False

    def latex(self) -> str:
        return latex_of(self.found, self.style)

    def to_dict(self, *, latex: bool = False) -> dict[str, Any]:
        further = {
            "comparison": None if self.comparison is None else self.comparison.to_dict(),
            "evidence": None if self.evidence is None else self.evidence.to_dict(),
            "solution": None if self.solution is None else self.solution.attrs,
            "inferred": None if self.inference is None else dict(self.inference),
            "inferred_errors": None if self.inference is None else self.inference.errors,
            "inferred_functions": self._inferred_functions() or None,
            "proposals": None if self.proposals is None else self.proposals.to_dict(),
            "structure": self.found.structure if self.explain else None,
            "latex": self.latex() if latex else None,
        }
        return self.found.to_dict() | {key: value for key, value in further.items() if value is not None}

    def _inferred_functions(self) -> dict[str, str]:
        functions = {} if self.inference is None else self.inference.functions
        return {name: to_portable(own.expr) for name, own in functions.items()}
