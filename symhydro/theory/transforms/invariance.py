"""The symmetries that an equation keeps or breaks."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import sympy as sp

from symhydro.algebra.equations import declared_fields
from symhydro.algebra.fields import AXES, Jet, jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.parity import Symmetry, parity
from symhydro.algebra.replacing import replaced
from symhydro.algebra.solved_form import Undecidable, eliminate
from symhydro.algebra.terms import terms_of
from symhydro.algebra.unknowns import primed, unprimed
from symhydro.algebra.zero import is_zero
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.errors import listing, unknown
from symhydro.support.names import free_name, velocities_among
from symhydro.theory.transforms.approximate import Approximate
from symhydro.theory.transforms.odd_fields import likeliest_signs

_WORDS = {True: "yes", False: "no", None: "undecided"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Symmetries(Tabulated, Mapping[str, bool | None]):
    """Whether each symmetry is kept, by name.

    Attributes:
        broken_by: For each change of sign, the terms that break it.
        boost: If the equation is Galilean, how a field changes, to first order, in a boost by c.
        undecided: Those that could be neither shown nor refuted. They give None.
        odd: For ``P`` and for ``T``, the fields that were taken to change sign.
    """

    broken_by: dict[str, list[sp.Expr]]
    boost: dict[sp.Expr, sp.Expr] | None
    undecided: frozenset[str] = frozenset()
    odd: dict[str, list[str]] = field(default_factory=dict)
    _again: Callable[..., "Symmetries"] | None = None

    def __getitem__(self, name: str) -> bool | None:
        if name in self.undecided:
            return None
        return self.boost is not None if name == "Galilean" else not self.broken_by[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.broken_by, "Galilean"])

    def __len__(self) -> int:
        return len(self.broken_by) + 1

    def subs(self, *args: object) -> "Symmetries":
        """Put in values for symbols, given as for SymPy's ``subs``.

        Args:
            args: A name and its value, a mapping, or a list of pairs.

        Returns:
            The symmetries of the equation with those values, and with the same odd fields.
        """
        return self._again(*args) if self._again else self

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [
            [name, _WORDS[kept], sp.Add(*self.broken_by[name]) if self.broken_by.get(name) else ""]
            for name, kept in self.items()
        ]
        odd = (f"Odd under {name}: {listing(own)}." for name, own in self.odd.items() if own)
        return [Table(["symmetry", "kept", "broken by"], rows, " ".join(odd))]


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
            that a result's grammar declares, or else the fewest that the ideal terms of a system ask for.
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
    if (
        odd is None
        and len(names) > 1
        and not any(table.keys() & {"P", "T"} for table in declared_fields(system).values())
    ):
        breaking = cache(lambda signs: _breaking(known, Symmetry(signs)) or [])
        p, t = (likeliest_signs(known, own, breaking) for own in (p, t))
    return _tested(known, p, t)


def _with_values(known: Approximate, p: frozenset[str], t: frozenset[str], *args: object) -> Symmetries:
    reading = known.reading
    equations = [replaced(own, *args) for own in reading.systems[0]]
    return _tested(Approximate(equations, known.tolerance, reading.scope.fields), p, t)


def _tested(known: Approximate, p: frozenset[str], t: frozenset[str]) -> Symmetries:
    names = known.reading.scope.fields
    flip = frozenset(names)
    changes = {"P": p, "T": t, "PT": p ^ t, "flip": flip, "P and flip": p ^ flip, "T and flip": t ^ flip}
    broken_by = {name: _breaking(known, Symmetry(signs)) for name, signs in changes.items()}
    undecided = {name for name, terms in broken_by.items() if terms is None}
    try:
        boost = _boost(known)
    except Undecidable:
        boost, undecided = None, undecided | {"Galilean"}
    broken = {name: [unprimed(own) for own in terms or ()] for name, terms in broken_by.items()}
    odd = {"P": sorted(p & flip), "T": sorted(t & flip)}
    again = partial(_with_values, known, p, t)
    return Symmetries(broken_by=broken, boost=boost, undecided=frozenset(undecided), odd=odd, _again=again)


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


def _breaking(known: Approximate, symmetry: Symmetry) -> list[sp.Expr] | None:
    """None if that is undecided. Terms may keep a symmetry only together, as exp(u) − exp(−u) do."""
    space, breaking = known.space, []
    for jet, products in known.products.items():
        sign = parity(jet_expression(jet), symmetry)
        signs = {own: parity(own, symmetry, space.complex_fields) for own in products}
        breaking += [own for own in signs if signs[own] == -(sign or 0)]
        if unsigned := [own for own in signs if not signs[own]]:
            total = known.symbolic(space.lower(sp.Add(*unsigned)))
            if (kept := is_zero(known.numeric(_mirrored(total, symmetry, space) - sign * total))) is None:
                return breaking or None
            breaking += [] if kept else unsigned
    return breaking


def _mirrored(expr: sp.Expr, symmetry: Symmetry, space: JetSpace) -> sp.Expr:
    signs = [symmetry.sign(axis) for axis in AXES]
    values = {space.coordinate(axis): sign * space.coordinate(axis) for axis, sign in enumerate(signs)}
    for symbol, jet in space.jets(expr).items():
        image = space.symbol(
            jet._replace(shift=tuple(a * b for a, b in zip(jet.shift, signs[1:], strict=False)))
        )
        values[symbol] = parity(jet_expression(jet._replace(shift=())), symmetry) * image
    values[WAVENUMBER] = signs[0] * signs[1] * WAVENUMBER
    return expr.xreplace(values | ({sp.I: -sp.I} if symmetry.conjugates else {}))


def _boost(known: Approximate) -> dict[sp.Expr, sp.Expr] | None:
    """A boost changes each field by c·(−t u_x + shift). A complex one shifts by i x u, and a real one by a
    constant, by x as a potential does, or by other fields, as a current does by its density.

    It is a symmetry if that change solves the linearised equation, which is linear in the size of each shift.
    """
    space, small = known.space, sp.Dummy(real=True)
    t, x = space.coordinate(0), space.coordinate(1)
    fields = {jet.field: space.symbol(Jet(jet.field, (0,) * len(jet.orders))) for jet in known.solved}
    sizes, shifts = [], dict[str, sp.Expr]()
    for name, u in fields.items():
        shapes = (
            [sp.S.One, x, *(w for w in fields.values() if w.is_real and w != u)]
            if u.is_real
            else [sp.I * x * u]
        )
        sizes += (own := [sp.Dummy(real=True) for _ in shapes])
        shifts[name] = sum(size * shape for size, shape in zip(own, shapes, strict=True))
    changes = {name: shifts[name] - t * space.total_derivative(u, 1) for name, u in fields.items()}

    remainders = []
    for leading, rhs in known.solved.items():
        whole = space.symbol(leading) - rhs
        jets = space.jets(whole).items()
        varied = {s: s + small * space.as_for(changes.get(jet.field, sp.S.Zero), jet) for s, jet in jets}
        first_order = space.expand(primed(whole.xreplace(varied).diff(small)).subs(small, 0))
        # That part is 0 on every solution, and an implicit equation could not eliminate it.
        first_order = space.expand(first_order + t * space.total_derivative(whole, 1))
        remainders.append(known.numeric(eliminate(first_order, known.solved, space)))
    conditions = [value for own in remainders for value in terms_of(own, space).values()]
    solution = _solved_in_turn(conditions, sizes, known)
    if solution is None and not all(own.is_rational_function(*space.jets(own)) for own in remainders):
        solution = _solved_at_points(remainders, sizes)
    if solution is None and known.implicit and any(map(known.has_leading, remainders)):
        raise Undecidable("the boost leaves time derivatives that cannot be eliminated.")
    if solution is None or any(value.has(sp.I) for value in solution.values()):
        return None
    c = sp.Symbol(free_name("c", [own.name for rhs in known.solved.values() for own in rhs.free_symbols]))
    return {space.lift(u): space.lift(u + c * shifts[name].xreplace(solution)) for name, u in fields.items()}


def _solved_in_turn(
    conditions: Sequence[sp.Expr], sizes: Sequence[sp.Symbol], known: Approximate
) -> dict[sp.Symbol, sp.Expr] | None:
    solution: dict[sp.Symbol, sp.Expr] = {}
    for condition in sorted(conditions, key=lambda own: len(own.free_symbols & set(sizes))):
        parts = [
            p
            for own in sp.Add.make_args(condition)
            for p in sp.Add.make_args(sp.expand(own.xreplace(solution)))
        ]
        if free := [size for size in sizes if sp.Add(*parts).has(size)]:
            value = sp.expand(free[0] - sp.Add(*parts) / sp.Add(*parts).diff(free[0]))
            value = sp.cancel(value) if value.has(free[0]) else value
            solution = {size: own.xreplace({free[0]: value}) for size, own in solution.items()} | {
                free[0]: value
            }
        elif not is_zero(known.total(parts)):
            return None
    idle = dict.fromkeys(sizes, sp.S.Zero)
    return idle | {size: own.xreplace(idle) for size, own in solution.items()}


def _solved_at_points(
    remainders: Sequence[sp.Expr], sizes: Sequence[sp.Symbol]
) -> dict[sp.Symbol, sp.Expr] | None:
    """Functions may cancel through their identities. The usual shifts have the size ±1 or ±1/2."""
    tries = [{size: sp.S(value)} for size in sizes for value in (1, -1, sp.S.Half, -sp.S.Half)]
    for own in (dict.fromkeys(sizes, sp.S.Zero) | own for own in tries):
        tests = [is_zero(remainder.xreplace(own)) for remainder in remainders]
        if all(tests):
            return own
        if False not in tests:
            raise Undecidable("the boost cannot be evaluated.")
    return None
