"""What the screening proposes, as terms for the search, and the functions that its result then holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import as_number, larger_part, with_values
from symhydro.algebra.fields import COORDINATES, q, t
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import LengthOf
from symhydro.algebra.unknowns import ARGUMENT, with_function
from symhydro.discovery.frontier import Fit
from symhydro.discovery.functions import FittedFunction, FittedSurface, band_points, values_of
from symhydro.discovery.growth.families import Family, Offer
from symhydro.grammar.forms import INNER
from symhydro.grammar.moves import Move, simplified
from symhydro.support.names import free_name

# Of a constant: the step of a difference quotient, well above round-off.
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Candidate:
    """``term`` is the term of the ``family`` with this ``shape`` for its function, if it has one."""

    term: sp.Expr
    length: float
    family: Family | None = None
    shape: sp.Expr = sp.S.One
    waves: int = 0
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    move: Move | None = None

    @property
    def key(self) -> sp.Expr:
        """A function has one series at a time."""
        return self.family.call if self.family and self.waves else self.term

    def adds_to(self, known: "Candidate") -> bool:
        """It has the same key, and is another series, or has a constant beyond the known one's range."""
        inside = (low < sum(self.ranges[name]) / 2 < high for name, (low, high) in known.ranges.items())
        return bool(self.waves) or (bool(self.ranges) and not all(inside))


class Namer:
    """Turns offers into candidates, and gives names and ranges to their inner constants."""

    def __init__(self, taken: Iterable[str], complex_fields: frozenset[str]) -> None:
        self._taken, self._space = set(taken), JetSpace(complex_fields)
        self._symbols: dict[tuple[object, ...], sp.Symbol] = {}

    def candidate(self, offer: Offer, length_of: LengthOf) -> Candidate:
        family, symbols, ranges = offer.family and offer.family.without_rows(), {}, {}
        if offer.waves:
            return Candidate(offer.symbolic, offer.length, family, offer.shape, offer.waves, move=offer.move)
        for inner, (value, low, high) in offer.inner.items():
            base = next((power.base for power in offer.symbolic.atoms(sp.Pow) if power.exp == inner), None)
            stem = "a" if base is None else "mu" if base.has(q) else "gamma" if base == t else "p"
            own = family is not None and inner in INNER
            symbols[inner] = self._symbol((offer.owner, offer.form, inner) if own else (inner,), stem)
            # A power of 0 or less is singular where its base vanishes.
            vanishes = base is not None and family and own and family.series.low <= 0
            ranges[symbols[inner].name] = max(low, value / 4) if vanishes else low, high
        written, shape = offer.symbolic.xreplace(symbols), offer.shape.xreplace(symbols)
        if not family:
            return Candidate(written, length_of(written), ranges=ranges, move=offer.move)
        if family.move and family.kind == "q" and shape.is_polynomial(ARGUMENT):
            local = _with_laplacians(with_function(family.term, sp.S.One), sp.degree(shape, ARGUMENT) // 2)
            return Candidate(local := simplified(local, self._space), length_of(local), move=offer.move)
        term = simplified(written, self._space)
        ours, theirs = (self._space.normal_form(own).as_ordered_terms()[0] for own in (term, written))
        shape = shape * ours / theirs if ours != theirs else shape
        return Candidate(term, length_of(term), family, shape, ranges=ranges, move=offer.move)

    def _symbol(self, key: tuple[object, ...], stem: str) -> sp.Symbol:
        if key not in self._symbols:
            self._symbols[key] = sp.Symbol(free_name(stem, self._taken))
            self._taken.add(self._symbols[key].name)
        return self._symbols[key]


def _with_laplacians(term: sp.Expr, count: int) -> sp.Expr:
    """An even power of q is local, and is written so."""
    axes = sorted(term.free_symbols & set(COORDINATES.values()) - {t}, key=str)
    for _ in range(count):
        term = sp.Add(*(term.diff(axis, 2) for axis in axes))
    return term


def wave_candidates(own: Candidate) -> list[Candidate]:
    """A series, with a coefficient for each of its waves."""
    assert own.family
    terms = {shape: with_function(own.family.term, shape) for shape in own.family.series.shapes(own.waves)}
    return [
        Candidate(term, 1.0, own.family, shape, own.waves)
        for shape, term in terms.items()
        if shape != 1 or term.doit() != 0  # Under a derivative, the constant is unknown.
    ]


def chosen_among(fit: Fit, candidates: Iterable[Candidate]) -> list[Candidate]:
    """In the order of its terms."""
    by_term = {with_values(own.term, fit.parameters): own for own in candidates}
    return [by_term[term] for term in fit.terms if term in by_term]


def function_in(fit: Fit, candidates: Sequence[Candidate], family: Family) -> FittedFunction:
    """The sum of the fit's terms that belong to this family, with the band that its errors give."""
    series, (argument, *second) = family.series, family.call.args
    limits = series.limits if second else (series.low, series.high)
    points, slopes, total = [own.ravel() for own in band_points(limits)], [], sp.S.Zero
    members = {
        with_values(own.term, fit.parameters): own
        for own in candidates
        if own.family and own.family.call == family.call
    }
    for term, value in fit.coefficients.items():
        shape = members[term].shape if term in members else sp.S.Zero
        total += as_number(value) * shape
        slopes.append(
            fit.errors.get(term, 0)
            * larger_part(value)
            * values_of(with_values(shape, fit.parameters), *points)
        )
    shape = with_values(total, fit.parameters)
    for name, value in fit.parameters.items():
        nudge = _NUDGE * (abs(value) or 1)
        moved = with_values(total, {**fit.parameters, name: value + nudge})
        slopes.append(
            fit.parameter_errors.get(name, 0)
            * (values_of(moved, *points) - values_of(shape, *points))
            / nudge
        )
    matrix, correlations = np.nan_to_num(slopes, posinf=0, neginf=0), fit.correlations or np.eye(len(slopes))
    band = np.sqrt(np.abs(np.einsum("ip,ij,jp->p", matrix.conj(), np.array(correlations), matrix)))
    return (FittedSurface if second else FittedFunction)(
        name=family.call.name,
        argument=sp.Tuple(argument, *second) if second else argument,
        shape=shape,
        closed=not any(own.waves for term, own in members.items() if term in fit.coefficients),
        limits=limits,
        band=tuple(band.tolist()),
    )
