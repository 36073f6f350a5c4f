"""The symmetries that an equation keeps or breaks."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from symhydro.algebra.equations import declared_fields
from symhydro.algebra.fields import AXES, jet_expression
from symhydro.algebra.parity import Symmetry, parity
from symhydro.algebra.solved_form import eliminate
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.errors import unknown
from symhydro.support.names import velocities_among
from symhydro.theory.comparison.matching import terms_of
from symhydro.theory.transforms.approximate import Approximate


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Symmetries(Tabulated, Mapping[str, bool]):
    """Whether each symmetry is kept, by name.

    Attributes:
        broken_by: For each change of sign, the terms that break it.
        boost: If the equation is Galilean, how a field changes, to first order, in a boost by c.
    """

    broken_by: dict[str, list[sp.Expr]]
    boost: dict[sp.Expr, sp.Expr] | None

    def __getitem__(self, name: str) -> bool:
        return self.boost is not None if name == "Galilean" else not self.broken_by[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.broken_by, "Galilean"])

    def __len__(self) -> int:
        return len(self.broken_by) + 1

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [name, "yes" if kept else "no", sp.Add(*self.broken_by[name]) if self.broken_by.get(name) else ""]
            for name, kept in self.items()
        ]
        return [Table(["symmetry", "kept", "broken by"], rows)]


def symmetries(
    system: object,
    *,
    odd: Iterable[str] | None = None,
    tolerance: float = 0.05,
    fields: Iterable[str] | None = None,
) -> Symmetries:
    """Test P, T, the flip of every field's sign, their products, and Galilean boosts along x.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        odd: The fields that change sign under P and under T, as a velocity does. By default those
            that a result's grammar declares, or else ``v`` and ``j`` if there are several fields.
        tolerance: How closely decimal coefficients must satisfy the boost.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A `Symmetries`, which tells whether each is kept: ``P``, ``T``, ``PT``, ``flip``, ``P and flip``,
        ``T and flip`` and ``Galilean``.
    """
    known = Approximate(system, tolerance, fields)
    names = known.reading.scope.fields
    signs = odd_fields(system, names, odd)
    p, t = signs["P"] | set(AXES[1:]), signs["T"] | set(AXES[:1])
    flip = frozenset(names)
    changes = {"P": p, "T": t, "PT": p ^ t, "flip": flip, "P and flip": p ^ flip, "T and flip": t ^ flip}
    broken_by = {name: _breaking(known, Symmetry(signs)) for name, signs in changes.items()}
    return Symmetries(broken_by=broken_by, boost=_boost(known))


def odd_fields(
    system: object, names: Collection[str], odd: Iterable[str] | None = None
) -> dict[str, frozenset[str]]:
    """The fields that change sign under P, and under T."""
    declared = {name: table for name, table in declared_fields(system).items() if table.keys() & {"P", "T"}}
    if odd is None and declared:
        return {
            key: frozenset(name for name, table in declared.items() if table.get(key) == -1) for key in "PT"
        }
    if odd is None:
        odd = velocities_among(names)
    chosen = frozenset([odd] if isinstance(odd, str) else odd)
    for name in chosen - set(names):
        raise unknown("field", name, names, "odd")
    return {"P": chosen, "T": chosen}


def _breaking(known: Approximate, symmetry: Symmetry) -> list[sp.Expr]:
    complex_fields = known.space.complex_fields
    return [
        value * term
        for jet, rhs in known.solved.items()
        for term, value in terms_of(known.numeric(rhs), known.space).items()
        if parity(value * term, symmetry, complex_fields) != parity(jet_expression(jet), symmetry)
    ]


def _boost(known: Approximate) -> dict[sp.Expr, sp.Expr] | None:
    """A boost changes each field by c·(−t u_x + s·shift): a real field shifts by 1, a complex one by i x u.

    It is a symmetry if that change solves the linearised equation, which is linear in each s.
    """
    space = known.space
    t, x, c = space.coordinate(0), space.coordinate(1), sp.Symbol("c")
    sizes, shifts, changes = {}, {}, {}
    for leading in known.solved:
        jet = leading.shifted(0, -leading.orders[0])
        u = space.symbol(jet)
        sizes[u], shifts[u] = sp.Dummy(real=True), sp.S.One if u.is_real else sp.I * x * u
        changes[jet.field] = -t * space.total_derivative(u, 1) + sizes[u] * shifts[u]

    conditions: list[sp.Expr] = []
    small = sp.Dummy(real=True)
    for leading, rhs in known.solved.items():
        whole = space.symbol(leading) - rhs
        varied = {
            symbol: symbol + small * space.differentiate(changes.get(jet.field, sp.S.Zero), jet.orders)
            for symbol, jet in space.jets(whole).items()
        }
        first_order = space.expand(whole.xreplace(varied).diff(small).subs(small, 0))
        remainder = known.numeric(eliminate(first_order, known.solved, space))
        conditions += terms_of(remainder, space).values()

    solution: dict[sp.Expr, sp.Expr] = {}
    for condition in conditions:
        parts = [part.xreplace(solution) for part in sp.Add.make_args(condition)]
        if free := [s for s in sizes.values() if sp.Add(*parts).has(s)]:
            solution |= sp.solve(sp.Add(*parts), free[0], dict=True, check=False)[0]
        elif sp.simplify(known.total(parts)) != 0:
            return None
    values = {
        u: s.xreplace(solution).xreplace(solution).xreplace(dict.fromkeys(sizes.values(), sp.S.Zero))
        for u, s in sizes.items()
    }
    if any(value.has(sp.I) for value in values.values()):
        return None
    return {space.lift(u): space.lift(u + c * value * shifts[u]) for u, value in values.items()}
