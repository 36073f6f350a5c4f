"""The names of operators and of their fields, and operators as SymPy."""

from collections.abc import Collection
from dataclasses import dataclass

import sympy as sp

from symhydro.algebra.fields import x, y
from symhydro.microscopic.operators import Factor, Mode, Monomial, Operator, Site

KINDS = {
    "fermion": ("c", "cdag", "n"),
    "boson": ("b", "bdag", "nb"),
    "spin": ("Sm", "Sp", "Sz", "Sx", "Sy", "X", "Y", "Z"),
}
STEMS = [stem for stems in KINDS.values() for stem in stems]


def named(stem: str, mode: Mode, site: Site) -> Operator:
    """A spin's n counts from its lowest level."""
    lower, higher, level = (Operator.of(Factor(site, mode, *own)) for own in ((-1, 0), (1, 0), (0, 1)))
    if stem in "XYZ":
        return named("S" + stem.lower(), mode, site) * 2
    if stem in ("Sx", "Sy"):
        return (higher + lower) * sp.S.Half if stem == "Sx" else (lower - higher) * (sp.I / 2)
    if stem == "n" and mode.spin:
        return level + Operator.number(sp.Rational(mode.spin))
    return (lower, higher, level)[KINDS[mode.kind].index(stem)]


def name_of(stem: str, mode: Mode) -> str:
    return f"{stem}_{mode.flavour}" if mode.flavour else stem


@dataclass(frozen=True)
class Spelling:
    """Answers use the ``stems`` that the model's text does."""

    stems: Collection[str]

    def components(self) -> tuple[str, str, str]:
        return ("X", "Y", "Z") if set("XYZ") & set(self.stems) else ("Sx", "Sy", "Sz")

    def density(self, mode: Mode) -> str:
        """The stem of the field that counts its level."""
        if mode.kind != "spin":
            return KINDS[mode.kind][2]
        return (
            "n"
            if "n" in self.stems and "c" not in self.stems and "cdag" not in self.stems
            else self.components()[2]
        )

    def written(self, operator: Operator) -> sp.Expr:
        """A sum of products of functions that do not commute, such as cdag(x)*c(x + 1)."""
        parts = (value * self._product(monomial) for monomial, value in operator)
        return sp.expand(sp.Add(*parts), power_base=False, power_exp=False, log=False)

    def _product(self, monomial: Monomial) -> sp.Expr:
        """Fermions are created on the left."""
        ordered = sorted(monomial, key=lambda own: -own.step * own.is_odd)
        odd = [own for own in ordered if own.is_odd]
        swaps = sum(a > b for place, a in enumerate(odd) for b in odd[place + 1 :])
        return (-1) ** swaps * sp.Mul(*map(self._factor, ordered))

    def _factor(self, factor: Factor) -> sp.Expr:
        mode = factor.mode

        def call(stem: str) -> sp.Expr:
            site = (axis + offset for axis, offset in zip((x, y), factor.site, strict=False))
            return sp.Function(name_of(stem, mode), commutative=False)(*site)

        lower, higher, level = map(call, KINDS[mode.kind][:3])
        if mode.spin:
            sx, sy, sz = (call(own) / (1 + (len(own) == 1)) for own in self.components())
            level = call("n") - sp.Rational(mode.spin) if self.density(mode) == "n" else sz
            if not {"Sp", "Sm"} & set(self.stems):
                lower, higher = sx - sp.I * sy, sx + sp.I * sy
        return higher ** max(factor.step, 0) * level**factor.power * lower ** max(-factor.step, 0)
