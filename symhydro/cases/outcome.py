"""What a case reports: our numbers beside the paper's and theory's."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import sympy as sp

import symhydro as sh
from symhydro.cases.blind import Blind

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Check:
    """Judged against the ``most`` that it may be, or theory, or the paper. Else it only informs."""

    quantity: str | sp.Expr
    ours: float
    paper: float | None = None
    theory: float | None = None
    tolerance: float | None = None
    most: float | None = None

    @property
    def passed(self) -> bool:
        if self.most is not None:
            return self.ours <= self.most
        target = self.paper if self.theory is None else self.theory
        return (
            self.tolerance is None
            or target is None
            or abs(self.ours - target) <= self.tolerance * abs(target)
        )

    @property
    def closer_than_paper(self) -> bool | None:
        if self.paper is None or self.theory is None:
            return None
        return abs(self.ours - self.theory) <= abs(self.paper - self.theory)


@dataclass
class Outcome:
    """``failures`` are those that no single number shows. ``problem`` repeats the discovery."""

    checks: list[Check] = field(default_factory=list)
    equations: list[sp.Eq] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    figure: Callable[[], "Figure"] | None = None
    problem: Callable[..., sh.Discovery] | None = None
    blind: Blind | None = None

    @property
    def passed(self) -> bool:
        return not self.failures and all(check.passed for check in self.checks)


def coefficient(found: sh.Discovery, term: str) -> float:
    """Of a term of the chosen equation, and 0 if it lacks it. A magnon's common factor i is left out."""
    values = {sh.to_text(own): value for own, value in found.frontier.chosen.coefficients.items()}
    return _without_i(values.get(term, 0))


def _without_i(value: Any) -> float:
    return complex(value).real or complex(value).imag


def problem(
    data: sh.Dataset,
    grammar: Any,
    paper: Mapping[str, float | None],
    law: object = None,
    *,
    tolerance: float,
    given: str | None = None,
    blind: Blind | None = None,
    **options: Any,
) -> Outcome:
    """Discover as many terms as ``paper`` names, check them against it and the ``law``, and solve forward."""

    def discover(**more: Any) -> sh.Discovery:
        return sh.discover(data, grammar, **{"size": len(paper), **options, **more})

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sh.SymhydroWarning)
        found = discover()
        solution = sh.solve([found, given] if given else found, data, tolerance=1e-5)
    fit = found.frontier.chosen
    rows = sh.compare(found, law).terms if law is not None else ()
    theory = {sh.to_text(row.term): _without_i(row.expected) for row in rows if row.expected != 0}
    checks = [
        Check(
            sh.parse(term, fields=data.fields), coefficient(found, term), value, theory.get(term), tolerance
        )
        for term, value in paper.items()
    ]
    outcome = Outcome(
        [*checks, Check("error of the forward solution", solution.error)],
        [fit.equation],
        list(found.warnings),
        blind=blind,
    )
    if set(map(sh.to_text, fit.terms)) != set(paper):
        outcome.failures.append("the best equation of this size has other terms")
    if not fit.optimal:
        outcome.failures.append("the optimum is not proven")
    if not solution.complete:
        outcome.notes.append(f"the forward solution stops at t = {solution.reached:.4g}")
    outcome.figure, outcome.problem = lambda: sh.plot.summary(found, data, solution), discover
    return outcome
