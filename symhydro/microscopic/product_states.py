"""The equations of motion in a state with no correlation between sites."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.solved_form import Solved, Undecidable
from symhydro.microscopic.generator import Generator
from symhydro.microscopic.operators import Factor, Mode, Monomial, Operator, Site
from symhydro.microscopic.spelling import Spelling, name_of, named


class OpenHierarchyError(Undecidable):
    """A closure does not fix the mean of this product."""

    def __init__(self, monomial: Monomial) -> None:
        super().__init__("a correlator is left open.")
        self.monomial = monomial


@dataclass(frozen=True, eq=False)
class ProductState:
    """In a ``coherent`` one, spins have a direction and bosons a phase. Else only levels are known.

    If they are ``independent`` quanta, the levels have Poisson's or the binomial distribution.
    """

    generator: Generator
    spelling: Spelling
    coherent: bool
    independent: bool = False

    def _stems(self, mode: Mode) -> tuple[str, ...]:
        if self.coherent and mode.kind != "fermion":
            return self.spelling.components() if mode.spin else ("b",)
        return (self.spelling.density(mode),)

    @cached_property
    def fields(self) -> dict[str, Operator]:
        modes, origin = self.generator.modes, self.generator.origin
        return {
            name_of(stem, mode): named(stem, mode, origin) for mode in modes for stem in self._stems(mode)
        }

    @cached_property
    def space(self) -> JetSpace:
        return JetSpace(name for name in self.fields if name.partition("_")[0] == "b")

    @cached_property
    def rates(self) -> Mapping[str, Operator]:
        return {name: self.generator.rate_of(own) for name, own in self.fields.items()}

    def equations(self) -> Solved:
        orders = (1, *self.generator.origin)
        return {Jet(name, orders): self.mean(rate) for name, rate in self.rates.items()}

    def correlators(self) -> list[Monomial]:
        """The products in the rates that are no single field. With none, the equations are exact."""
        return [own for rate in self.rates.values() for own, _ in rate if own and not self._is_a_field(own)]

    def _is_a_field(self, monomial: Monomial) -> bool:
        (_, mode, step, power), *others = monomial
        coherent = self.coherent and mode.kind != "fermion"
        allowed = [(1, 0), (-1, 0)] * coherent + [(0, 1)] * (not coherent or mode.kind == "spin")
        return not others and (step, power) in allowed

    def mean(self, operator: Operator) -> sp.Expr:
        """In jet symbols."""
        parts = (self.space.lower(value) * sp.Mul(*self._means(monomial)) for monomial, value in operator)
        return sp.expand(sp.Add(*parts), power_base=False, power_exp=False, log=False)

    def _means(self, monomial: Monomial) -> Iterable[sp.Expr]:
        for factor in monomial:
            values = [
                self._value(name_of(stem, factor.mode), factor.site) for stem in self._stems(factor.mode)
            ]
            if self.coherent and factor.mode.kind != "fermion":
                yield (
                    _of_a_spin(factor, values, self.spelling)
                    if factor.mode.spin
                    else _of_a_boson(factor, *values)
                )
            elif factor.step or (factor.power > 1 and not self.independent):
                raise OpenHierarchyError(monomial)
            else:
                stem = self.spelling.density(factor.mode)
                level = values[0] / (1 + (stem == "Z")) - sp.Rational(factor.mode.spin or 0) * int(
                    stem == "n"
                )
                yield _of_a_level(factor, level)

    def _value(self, name: str, site: Site) -> sp.Symbol:
        return self.space.symbol(Jet(name, (0,) * (len(site) + 1)).moved(list(map(sp.Integer, site))))


def _of_a_level(factor: Factor, level: sp.Expr) -> sp.Expr:
    """As in a coherent state, where the phase does not enter. A boson has Nʲ = Σ S(j, k) b†ᵏ bᵏ."""
    if factor.power == 1:
        return level
    if factor.mode.spin:
        return _of_a_spin(factor, [sp.S.Zero, sp.S.Zero, level], Spelling(()))
    return sum(stirling(factor.power, k) * level**k for k in range(factor.power + 1))


def _of_a_boson(factor: Factor, b: sp.Symbol) -> sp.Expr:
    counts = _of_a_level(factor, b * sp.conjugate(b))
    return (sp.conjugate(b) if factor.step > 0 else b) ** abs(factor.step) * counts


def _of_a_spin(factor: Factor, values: list[sp.Symbol], spelling: Spelling) -> sp.Expr:
    """In a coherent state, ⟨Sₐ O⟩ = (Sₐ + ½ (S δₐᵦ − Sₐ Sᵦ/S + i εₐᵦᵧ Sᵧ) ∂ᵦ) ⟨O⟩."""
    size, spin = sp.Rational(factor.mode.spin), sp.symbols("S:3", cls=sp.Dummy, real=True)

    def times(a: int, mean: sp.Expr) -> sp.Expr:
        kernel = (
            size * int(a == b)
            - spin[a] * spin[b] / size
            + sp.I * sum(sp.LeviCivita(a, b, c) * spin[c] for c in range(3))
            for b in range(3)
        )
        return sp.expand(
            spin[a] * mean + sum(k * mean.diff(own) for k, own in zip(kernel, spin, strict=True)) / 2
        )

    mean = sp.S.One
    for step in [-1] * -factor.step + [0] * factor.power + [1] * factor.step:
        mean = times(0, mean) + step * sp.I * times(1, mean) if step else times(2, mean)
    scale = 2 if spelling.components()[0] == "X" else 1
    return mean.xreplace({own: value / scale for own, value in zip(spin, values, strict=True)})
