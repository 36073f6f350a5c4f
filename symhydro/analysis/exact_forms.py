"""`recognise`: theory's proposals, at the precision that the data supports and checked against it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Number

import numpy as np
import sympy as sp

from symhydro.algebra.equations import equation, read_systems
from symhydro.algebra.fields import parameters
from symhydro.analysis.on_data import columns_on
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.frontier import measured
from symhydro.discovery.result import datasets_of
from symhydro.discovery.vocabulary import vocabulary_of
from symhydro.statistics.misfit import SCHEME_FLOOR
from symhydro.support.arguments import check_positive
from symhydro.support.names import USUAL_FIELDS
from symhydro.theory.recognition.constants import written_precision
from symhydro.theory.recognition.proposals import Proposal, Proposals, gathered, numbers_of, parts_of, propose

# A proposal is withheld if it multiplies the residual by more than this.
_ALLOWED_GROWTH = 3.0
# A constant may lie this far from a coefficient.
_STANDARD_ERRORS = 3.0


def recognise(
    found: object,
    *,
    precision: float | None = None,
    data: DataLike | Sequence[DataLike] | None = None,
    fields: Iterable[str] | None = None,
) -> Proposals:
    """Propose exact constants and closed forms.

    Args:
        found: A number, an expression, an equation or a result.
        precision: The relative accuracy of the numbers. By default it comes from the data, or is 0.1%
            without data (the last digit of a number as short as 6.6). Beyond 1%, no constant is proposed.
        data: To check the proposals against. A result brings its own.
        fields: The names in text that are fields. By default, those that are differentiated, and usual
            ones such as ``u``.

    Returns:
        The `Proposals`, empty if nothing is recognised. ``found`` itself is not changed.

    >>> import symhydro as sh
    >>> proposals = sh.recognise("u_t = -9.8696*u*u_x")
    >>> sh.to_text(proposals.accepted()[0])
    'u_t = -pi^2*u*u_x'
    """
    if precision is not None:
        check_positive(precision=precision)
    if isinstance(found, Number):
        found = sp.Float(found) if isinstance(found, float) else sp.Number(0) + found
    reading = read_systems(found, fields=fields, unfold=True)
    equations = [equation(*map(reading.phase.folded, own.args)) for own in reading.systems[0]]
    usual = USUAL_FIELDS if fields is None and not reading.phase.momenta else ()
    if bare := [s for e in equations for s in e.free_symbols if s.name in usual]:
        known = read_systems(found).scope.fields
        equations = read_systems(found, fields=[*known, *(symbol.name for symbol in bare)]).systems[0]
    data = data if data is not None else datasets_of(found) or None

    proposals: list[Proposal] = []
    for given in equations:
        lhs, rhs = parts_of(given)
        terms = numbers_of(rhs)
        if data is None or lhs is None:
            offered = propose(lhs, terms, lambda _, value: precision or written_precision(value))
        else:
            offered = _checked(lhs, terms, precision, data, found)
        taken: set[sp.Expr] = set()
        for proposal in offered:
            if taken.isdisjoint(own := numbers_of(proposal.original)):
                proposals.append(proposal)
                taken.update(own)
    return gathered(proposals, equations)


def _checked(
    lhs: sp.Expr,
    terms: Mapping[sp.Expr, sp.Expr],
    precision: float | None,
    data: DataLike | Sequence[DataLike],
    found: object,
) -> Iterator[Proposal]:
    def misfit(columns: Mapping[sp.Expr, np.ndarray], fixed: sp.Expr, free: Sequence[sp.Expr]) -> float:
        left = columns[lhs] - sum(complex(value) * columns[term] for term, value in numbers_of(fixed).items())
        return _unexplained(left, [columns[term] for term in free]) / float(np.linalg.norm(columns[lhs]))

    # A symbol that is no parameter of the runs is one more coefficient to fit.
    names = vocabulary_of(as_datasets(data, kinetic=True))
    known = [*names.parameters, *names.phase.momenta]
    symbols = {own: sp.S.One for own in parameters(*terms) if own.name not in known}
    unknown = {term.xreplace(symbols): sp.S.One for term in terms if term.has(*symbols)}
    terms = {term: value for term, value in terms.items() if not term.has(*symbols)} | unknown
    columns = columns_on(data, [*terms, lhs], found)
    residual = max(misfit(columns, sp.S.Zero, list(terms)), SCHEME_FLOOR)

    judged = [f.chosen for f in getattr(found, "frontiers", ()) if f.chosen.chi2 is not None]
    errors = {size: error for fit in judged for size, error in measured(fit).errors.items()}

    def precision_of(term: sp.Expr | None, value: float) -> float:
        """Its error under the likelihood, or else how far an error of the residual's size could move it."""
        if not precision and (error := errors.get(abs(value))):
            return _STANDARD_ERRORS * error / abs(value)
        if term is None:
            return precision or written_precision(value)
        alone = _unexplained(columns[term], [columns[other] for other in terms if other != term])
        return precision or residual * float(np.linalg.norm(columns[lhs])) / max(alone * abs(value), 1e-300)

    for proposal in propose(lhs, {t: c for t, c in terms.items() if t not in unknown}, precision_of):
        new = [term for term in numbers_of(proposal.exact) if term not in terms]
        extended = columns_on(data, [*terms, *new, lhs], found) if new else columns
        free = [term for term in terms if term not in numbers_of(proposal.original)]
        # A coefficient that stays a decimal follows the number inside its term.
        loose = [term for term in new if proposal.chance and numbers_of(proposal.exact)[term].has(sp.Float)]
        after = misfit(extended, proposal.exact, [*free, *loose])
        if after <= _ALLOWED_GROWTH * residual:
            yield replace(proposal, residual=after)


def _unexplained(vector: np.ndarray, others: Sequence[np.ndarray]) -> float:
    if others:
        basis = np.column_stack([other / (np.linalg.norm(other) or 1) for other in others])
        vector = vector - basis @ np.linalg.lstsq(basis, vector, rcond=1e-14)[0]
    return float(np.linalg.norm(vector))
