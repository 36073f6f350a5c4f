"""Exact forms proposed for the numbers of an equation. The equation itself is never changed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.terms import coefficients
from symhydro.algebra.text import to_portable
from symhydro.printing.tables import Cell, Table, Tabulated, percent
from symhydro.theory.recognition.constants import nearest_constant
from symhydro.theory.recognition.resummation import resummations

# The relative precision of a term's coefficient, or, with no term, of a number inside one.
Precision = Callable[[sp.Expr | None, float], float]


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """An exact form that is offered in place of a part of an equation.

    Attributes:
        lhs: The left-hand side of that equation. None for a number, an expression or "... = 0".
        original: The part, with the numbers that were found.
        exact: What is offered in its place.
        deviation: Of the found number from the exact one; for a series, the largest.
        chance: That a random number comes this near a constant this simple. None for a series.
        residual: On the data, with the proposal in place and the other coefficients fitted again. None
            without data.
    """

    lhs: sp.Expr | None
    original: sp.Expr
    exact: sp.Expr
    deviation: float
    chance: float | None = None
    residual: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Proposals(Tabulated, Sequence[Proposal]):
    """A sequence of `Proposal`; empty, and so false, if nothing was recognised."""

    _proposals: tuple[Proposal, ...]
    _equations: tuple[sp.Eq, ...]

    def __len__(self) -> int:
        return len(self._proposals)

    def __getitem__(self, index: Any) -> Any:
        return self._proposals[index]

    def accepted(self) -> list[sp.Eq]:
        """Returns copies of the equations with every proposal put in."""
        results = []
        for given in self._equations:
            lhs, side = parts_of(given)
            mine = [proposal for proposal in self if proposal.lhs == lhs]
            replaced = {term for proposal in mine for term in numbers_of(proposal.original)}
            kept = (value * term for term, value in numbers_of(side).items() if term not in replaced)
            side = sp.Add(*kept, *(proposal.exact for proposal in mine))
            results.append(equation(side, sp.S.Zero) if lhs is None else equation(lhs, side))
        return results

    def to_dict(self) -> list[dict[str, Any]]:
        """Returns a list with the attributes of each proposal as plain data, with expressions as text."""
        return [
            {
                key: to_portable(v, expand=False) if isinstance(v, sp.Basic) else v
                for key, v in vars(p).items()
            }
            for p in self
        ]

    def _tables(self) -> list[Table]:
        checked = any(proposal.residual is not None for proposal in self)
        rows: list[list[Cell]] = [
            [
                p.original,
                p.exact,
                percent(p.deviation, signed=True),
                "" if p.chance is None else percent(p.chance),
            ]
            + ["" if p.residual is None else f"{p.residual:.2e}"] * checked
            for p in self
        ]
        title = "Proposed exact forms:" if rows else "Nothing is recognised at this precision."
        return [Table(["found", "proposal", "deviation", "by chance"] + ["residual"] * checked, rows, title)]


def gathered(proposals: Sequence[Proposal], equations: Sequence[sp.Eq]) -> Proposals:
    return Proposals(_proposals=tuple(proposals), _equations=tuple(equations))


def parts_of(given: sp.Eq) -> tuple[sp.Expr | None, sp.Expr]:
    """The left side, and the side with the numbers. In "... = 0", that is the left."""
    return (None, given.lhs) if given.rhs == 0 else (given.lhs, given.rhs)


def numbers_of(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Each term with its number. A symbol belongs to the term, as in 0.5*tau*u_xx."""
    numbers: dict[sp.Expr, sp.Expr] = {}
    for term, value in coefficients(expr).items():
        for part in sp.Add.make_args(value):
            number, rest = (
                part.as_independent(*value.free_symbols, as_Add=False) if part.free_symbols else (part, 1)
            )
            numbers[rest * term] = numbers.get(rest * term, 0) + number
    return numbers


class _Exact(NamedTuple):
    expr: sp.Expr
    deviations: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()


def propose(
    lhs: sp.Expr | None, terms: Mapping[sp.Expr, sp.Expr], precision_of: Precision
) -> Iterator[Proposal]:
    """Closed forms for series, then constants, the boldest first. The caller resolves those that overlap."""
    for series in resummations(terms):
        original = sp.Add(*(terms[term] * term for term in series.terms))
        yield Proposal(lhs=lhs, original=original, exact=series.closed, deviation=series.deviation)
    for term, value in terms.items():
        insides = [_exact_inside(term, precision_of), _Exact(term)]
        numbers = [_exact_coefficient(term, value, precision_of), _Exact(value)]
        for inside, number in dict.fromkeys(product(insides, numbers)):
            if deviations := [*inside.deviations, *number.deviations]:
                yield Proposal(
                    lhs=lhs,
                    original=value * term,
                    exact=number.expr * inside.expr,
                    deviation=max(deviations, key=abs),
                    chance=max([*inside.chances, *number.chances], default=None),
                )


def _exact_coefficient(term: sp.Expr, value: sp.Expr, precision_of: Precision) -> _Exact:
    if not (value.is_number and value.has(sp.Float)):
        return _Exact(value)
    parts = {unit: float(part) for unit, part in zip((1, sp.I), value.as_real_imag(), strict=True) if part}
    found = {
        u: match for u, part in parts.items() if (match := nearest_constant(part, precision_of(term, part)))
    }
    if not found:
        return _Exact(value)
    return _Exact(
        sum(unit * (found[unit].exact if unit in found else part) for unit, part in parts.items()),
        tuple(parts[unit] / float(match.exact) - 1 for unit, match in found.items()),
        tuple(match.chance for match in found.values()),
    )


def _exact_inside(term: sp.Expr, precision_of: Precision) -> _Exact:
    """With its series summed, and its decimals as constants. An exponent may only be a fraction."""
    deviations, chances, exponents = [], [], {power.exp for power in term.atoms(sp.Pow)}
    for inner in sp.ordered(term.atoms(sp.Add)):
        for series in resummations(parts := coefficients(inner)):
            rest = sp.Add(*(value * own for own, value in parts.items() if own not in series.terms))
            return _Exact(term.xreplace({inner: series.closed + rest}), (series.deviation,))
    constants = {}
    for number in sorted(term.atoms(sp.Float)):
        match = nearest_constant(float(number), precision_of(None, float(number)))
        if match and (match.exact.is_Rational or number not in exponents):
            constants[number] = match.exact
            deviations.append(float(number / match.exact) - 1)
            chances.append(match.chance)
    return _Exact(term.xreplace(constants), tuple(deviations), tuple(chances))
