"""Whether a model keeps P, T and a flip, and what each does to the fields."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from symhydro.algebra.fields import x, y
from symhydro.algebra.zero import vanishes
from symhydro.microscopic.generator import Generator
from symhydro.microscopic.operators import Factor, Monomial, Operator, conjugated, moved_term, opposite
from symhydro.printing.tables import Cell, Table, Tabulated


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelSymmetries(Tabulated, Mapping[str, bool]):
    """Whether the model keeps ``P``, ``T``, ``flip``, ``P and flip`` and ``translation``.

    P mirrors about x = 0. The flip turns a spin about x or y, and exchanges particles and holes.

    Attributes:
        parities: For each field, its sign under each of these that is kept and gives it one.
    """

    parities: dict[str, dict[str, int]]
    _kept: dict[str, bool]

    def __getitem__(self, name: str) -> bool:
        return self._kept[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._kept)

    def __len__(self) -> int:
        return len(self._kept)

    def _tables(self) -> list[Table]:
        odd = {name: [field for field, own in self.parities.items() if own.get(name) == -1] for name in self}
        rows: list[list[Cell]] = [
            [name, "yes" if kept else "no", ", ".join(odd[name])] for name, kept in self.items()
        ]
        return [Table(["symmetry", "kept", "odd fields"], rows)]


class _Change(NamedTuple):
    """Where it ``flips``, raising becomes lowering. ``twisted``, a spin turns by π about z, and a fermion
    changes sign on every other site.
    """

    mirrors: bool = False
    conjugates: bool = False
    flips: tuple[str, ...] = ()
    twisted: bool = False

    def of(self, operator: Operator) -> Operator:
        return operator.with_coefficients(self.of_number).with_factors(self._of_factor)

    def of_number(self, value: sp.Expr) -> sp.Expr:
        value = value.xreplace({x: -x, y: -y}) if self.mirrors else value
        return conjugated(value) if self.conjugates else value

    def _of_factor(self, factor: Factor) -> Operator:
        site, mode, flips = (
            opposite(factor.site) if self.mirrors else factor.site,
            factor.mode,
            factor.mode.kind in self.flips,
        )
        higher, lower, level = (Operator.of(Factor(site, mode, *own)) for own in ((1, 0), (-1, 0), (0, 1)))
        if flips:
            higher, lower, level = lower, higher, Operator.number(int(mode.kind == "fermion")) - level
        turns = {"spin": 1, "fermion": sum(site) * flips, "boson": 0}[mode.kind] * self.twisted
        image = higher ** max(factor.step, 0) * level**factor.power * lower ** max(-factor.step, 0)
        return image * (-1) ** (turns * factor.step % 2)


_FLIPS = [_Change(flips=("spin", "fermion"), twisted=own) for own in (False, True)]
# Each may be joined with a turn of the spins. The usual form comes first.
_CHANGES = {
    "P": [_Change(mirrors=True)],
    "T": [_Change(False, True, flips, own) for flips in (("spin",), ()) for own in (True, False)],
    "flip": _FLIPS,
    "P and flip": [own._replace(mirrors=True) for own in _FLIPS],
}


def symmetries_of(generator: Generator, fields: Mapping[str, Operator]) -> ModelSymmetries:
    flippable = any(mode.kind != "boson" for mode in generator.modes)
    kept = {
        name: next((own for own in changes if _keeps(generator, own)), None)
        if flippable or "flip" not in name
        else None
        for name, changes in _CHANGES.items()
    }
    parities = {
        field: {name: sign for name, change in kept.items() if change and (sign := _sign(operator, change))}
        for field, operator in fields.items()
    }
    answers = {name: change is not None for name, change in kept.items()}
    return ModelSymmetries(parities=parities, _kept=answers | {"translation": generator.is_uniform})


def _sign(operator: Operator, change: _Change) -> int:
    image = change.of(operator)
    return next((sign for sign in (1, -1) if not (image - operator * sign).anchored()), 0)


def _keeps(generator: Generator, change: _Change) -> bool:
    if change.conjugates and generator.jumps:
        return False
    before, after = _canonical(generator, _Change()), _canonical(generator, change)
    return all(vanishes(sp.expand(before.get(key, 0) - after.get(key, 0))) for key in before | after)


def _canonical(generator: Generator, change: _Change) -> dict[tuple[Monomial, ...], sp.Expr]:
    """H and Σ L ⊗ L†, summed over the lattice. A constant in L acts as a term of H."""
    hamiltonian, table = change.of(generator.hamiltonian), dict[tuple[Monomial, ...], sp.Expr]()
    for jump in generator.jumps:
        whole, rate = change.of(jump.operator), change.of_number(jump.rate)
        operator = whole.part(bool)
        shift = operator * (sp.I / 2 * rate * conjugated(whole.terms.get((), sp.S.Zero)))
        hamiltonian += shift + shift.dagger()
        for left, a in operator:
            for right, b in operator:
                moved, value = moved_term(left, rate * a * conjugated(b), back := opposite(left[0].site))
                key = moved, moved_term(right, b, back)[0]
                table[key] = table.get(key, 0) + value
    return table | {(monomial,): value for monomial, value in hamiltonian.part(bool).anchored()}
