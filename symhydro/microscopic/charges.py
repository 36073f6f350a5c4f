"""The local conserved densities: the null space of the generator, on sums over the lattice."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from symhydro.algebra.fields import x, y
from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.simplification import factored
from symhydro.algebra.variations import Vector
from symhydro.algebra.zero import vanishes, with_some_functions
from symhydro.microscopic.generator import Generator
from symhydro.microscopic.operators import Factor, Monomial, Operator, Site, degree_of, local_basis, total
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.errors import InputError
from symhydro.support.threads import single_threaded_blas
from symhydro.theory.transforms.relations import relations_among

# Spins of ½ have 3072 within six sites.
MOST_CANDIDATES = 5000
# The highest power of a coordinate beside a charge: dipoles and quadrupoles.
_MULTIPOLES = 2
# Of a matrix with unit columns, a squared singular value that may be 0.
_ROUNDING = 1e-11


@dataclass(frozen=True, kw_only=True, repr=False)
class Charge(Tabulated, Replaceable):
    """A density whose sum over the lattice is conserved: its rate is current(x − 1) − current(x).

    Attributes:
        density: As SymPy, in functions that do not commute, such as ``Sz(x)``. Its text can be read back.
        currents: Through the bond from x to x + 1, and on a square lattice through that along y. Empty if
            the model has a sum over all distances.
    """

    density: sp.Expr
    currents: tuple[sp.Expr, ...]

    @property
    def current(self) -> sp.Expr | None:
        """The current along x, or None if it is not local."""
        return self.currents[0] if self.currents else None

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [["density", self.density]]
        return [Table(["", "charge"], rows + [["current", own] for own in self.currents])]


def conserved_operators(generator: Generator, span: int, degree: int | None) -> list[Operator]:
    """A Hermitian basis, the shortest first. Symbols count as generic."""
    candidates = [own for monomial in _monomials(generator, span, degree) for own in _hermitian(monomial)]
    # Where the couplings vary, so does the energy's density.
    varying = (
        own * shape
        for (monomial, shape, _) in _coordinates(generator.hamiltonian)
        if shape != 1 and monomial and max(_extents(monomial)) < span
        for own in _hermitian(min(monomial, *Operator.of(*monomial).dagger().terms))
    )
    candidates += {frozenset(own): own for own in varying}.values()
    rates = [_coordinates(generator.rate_of(own)) for own in candidates]
    found = latest = _cancelling(candidates, rates)
    for _ in range(_MULTIPOLES):
        moments = [own * axis for own in latest for axis in (x, y)[: generator.dimensions]]
        found = found + (latest := _cancelling(moments, [_changes(generator, own) for own in moments]))
    # x·y·n comes twice.
    return [found[index] for index in relations_among(list(map(_coordinates, found)), _sum)[0]]


def _cancelling(candidates: Sequence[Operator], vectors: Sequence[Vector]) -> list[Operator]:
    return [total(candidates[index] * value for index, value in own.items()) for own in _null_space(vectors)]


def _changes(generator: Generator, density: Operator) -> Vector:
    """By H and by each jump. A symmetric walk keeps a dipole on average, which constrains no motion."""
    changes = _coordinates(replace(generator, jumps=()).rate_of(density))
    for number, jump in enumerate(generator.jumps):
        commutator = Generator([density], (), generator.dimensions).rate_of(jump.operator)
        changes |= {(number, *key): value for key, value in _coordinates(commutator).items()}
    return changes


def balance(generator: Generator, density: Operator) -> tuple[list[Operator], Operator]:
    """The currents and the source of its rate. Each term is walked back to x, and leaves a current behind."""
    rate, currents = generator.rate_of(density), [list[Operator]() for _ in generator.origin]
    for monomial, value in (term for term in rate if term[0]):
        term = Operator([(monomial, value)])
        for axis, offset in enumerate(monomial[0].site):
            step = tuple((-1 if offset > 0 else 1) * (own == axis) for own in range(generator.dimensions))
            for _ in range(abs(offset)):
                nearer = term.moved(step)
                currents[axis].append(term * -1 if offset > 0 else nearer)
                term = nearer
    return list(map(total, currents)), rate.anchored()


def _monomials(generator: Generator, span: int, degree: int | None) -> list[Monomial]:
    """Those that start at x, and have an even number of fermions."""
    found: list[Monomial] = [()]
    for site, mode in product(product(range(span), repeat=generator.dimensions), generator.modes):
        factors = [Factor(site, mode, *own) for own in local_basis(mode, degree)[1:]]
        longer = ((*monomial, own) for monomial in found if monomial or not site[0] for own in factors)
        found += [own for own in longer if degree is None or degree_of(own) <= degree]
        if len(found) > MOST_CANDIDATES * (1 + any(own.kind == "fermion" for own in generator.modes)):
            raise InputError(
                f"there are over {MOST_CANDIDATES} operators within {span} sites. Lower the span, or limit "
                "the "
                "number of factors with degree=."
            )
    kept = (own for own in found[1:] if sum(f.is_odd for f in own) % 2 == 0 and not any(_corner(own)))
    return sorted(
        kept, key=lambda own: (sum(_extents(own)), degree_of(own), -sum(abs(f.step) for f in own), own)
    )


def _corner(monomial: Monomial) -> Site:
    return tuple(map(min, zip(*(own.site for own in monomial), strict=True)))


def _extents(monomial: Monomial) -> list[int]:
    return [max(axis) - min(axis) for axis in zip(*(own.site for own in monomial), strict=True)]


def _hermitian(monomial: Monomial) -> Iterator[Operator]:
    """A product and its conjugate give two, for the first of them."""
    own = Operator.of(*monomial)
    (other,) = (dagger := own.dagger()).terms
    if monomial == other:
        yield own
    elif monomial < other:
        yield from (own + dagger, (own - dagger) * sp.I)


def _coordinates(operator: Operator) -> Vector:
    """Of its sum over the lattice: by monomial, function of x, and real or imaginary part."""
    parts: dict[tuple[object, ...], list[sp.Expr]] = {}
    for monomial, value in operator.anchored():
        for own in sp.Add.make_args(value):
            number, shape = own.as_independent(x, y, as_Add=False) if own.has(x, y) else (own, sp.S.One)
            imaginary = sp.I in sp.Mul.make_args(number)
            parts.setdefault((monomial, shape, imaginary), []).append(number / sp.I if imaginary else number)
    return {key: value for key, own in parts.items() if (value := _sum(own)) != 0}


def _sum(parts: list[sp.Expr]) -> sp.Expr:
    return sp.S.Zero if vanishes(value := sp.Add(*parts)) else value


def _null_space(vectors: Sequence[Vector]) -> Iterator[dict[int, sp.Expr]]:
    """A vector that alone has some coordinate cancels with no other. That rules out nearly all."""
    live = list(range(len(vectors)))
    while True:
        counts = Counter(key for index in live for key in vectors[index])
        if len(kept := [i for i in live if all(counts[key] > 1 for key in vectors[i])]) == len(live):
            break
        live = kept
    needed, nullity = _numerical_support([vectors[index] for index in live])
    for indices in ([live[own] for own in needed], live):
        if len(relations := relations_among([vectors[index] for index in indices], _sum)[1]) >= nullity:
            break
    for relation in relations:
        common = sp.lcm_list([sp.denom(sp.together(own)) for own in relation.values()])
        yield {indices[index]: factored(value * common) for index, value in relation.items()}


def _numerical_support(vectors: Sequence[Vector]) -> tuple[list[int], int]:
    """At some values of the symbols: the vectors in any relation, and the number of relations.

    Elimination with symbols is slow, so it is tried on these first.
    """
    import numpy as np
    from scipy import sparse

    values = {value for own in vectors for value in own.values()}
    symbols, random = sorted(sp.Tuple(*values).free_symbols, key=str), np.random.default_rng(0)
    point = {symbol: sp.Float(random.uniform(0.6, 1.4)) for symbol in symbols}
    numbers, rows = (
        {own: complex(with_some_functions(own).xreplace(point)) for own in values},
        dict[object, int](),
    )
    entries = [
        (numbers[c], rows.setdefault(key, len(rows)), i)
        for i, own in enumerate(vectors)
        for key, c in own.items()
    ]
    if not entries:
        return list(range(len(vectors))), len(vectors)
    data, *places = zip(*entries, strict=True)
    matrix = sparse.csr_array((np.real_if_close(data), tuple(places)), (len(rows), len(vectors)))
    gram = (matrix.conj().T @ matrix).toarray()
    norms = np.sqrt(gram.diagonal().real) + ~gram.any(axis=0)
    with single_threaded_blas():
        squares, directions = np.linalg.eigh(gram / norms / norms[:, None])
    null = directions[:, squares < _ROUNDING]
    return np.flatnonzero((np.abs(null) ** 2).sum(axis=1) > _ROUNDING**1.5).tolist(), null.shape[1]
