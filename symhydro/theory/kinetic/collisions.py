"""What the collisions of a kinetic equation conserve, and the equation that fixes each other moment."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy as sp

from symhydro.algebra.simplification import cancelled, factored
from symhydro.algebra.solved_form import Undecidable
from symhydro.algebra.text import to_text
from symhydro.algebra.zero import vanishes
from symhydro.theory.kinetic.hierarchy import Hierarchy
from symhydro.theory.kinetic.separation import separated

# It counts gradients and forces.
SMALL = sp.Dummy("epsilon", positive=True)
# The parts of a rate, by their power of it.
Graded = dict[int, sp.Expr]
# Collisions that tie more moments together than this most likely tie them all.
_MOST_COUPLED = 40


class _Loss(NamedTuple):
    """The rate ν(v) in −ν f, as a factor that is the same for all momenta and one that is not."""

    size: sp.Expr
    shape: sp.Expr


class Collisions:
    """
    Attributes:
        conserved: Each slow field, as a sum of moments. ``definitions`` has those that are no single one.
        slow_rates: Their time derivatives.
        decay: A rate of growth that is common to all of a linear law, and was taken out.
        core: The moments that the collisions tie to the slow fields.
        redundant: Those of them whose balance follows from the others, by conservation.
    """

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.space = space = hierarchy.space
        self._rates = {name: self._with_small_forces(own) for name, own in hierarchy.rates.items()}
        self._balances: dict[str, tuple[sp.Expr, Graded]] = {}
        self._losses = {name: self._loss(name) for name in self._rates}
        self.decay, self.definitions = sp.S.Zero, dict[str, sp.Expr]()
        densities = self._conserved(self._candidates()) or self._without_decay()
        self.conserved = {self._name(own): space.integral(own) for own in densities}
        self.slow_rates = {
            name: {n: part for n, part in self._rate(own).items() if n}
            for name, own in zip(self.conserved, densities, strict=True)
        }
        # The balances of the moments in ∫ ν g f add up to the conservation law of ∫ g f.
        lost = {space.field(name): space.field(name) * own.shape for name, own in self._losses.items()}
        sums = [space.integral(own.xreplace(lost)) for own in densities]
        self.core = self.coupled(space.moments_in(*sums, *self.conserved.values()))
        _, pivots = sp.Matrix(sums).jacobian([space.field(name) for name in self.core]).rref()
        self.redundant = [self.core[own] for own in pivots]

    def balance(self, name: str) -> tuple[sp.Expr, Graded]:
        """A sum of moments and its rate, in which the collisions take this moment away.

        If f is lost at the rate ν(v), the moment of w is fixed by the equation for that of w/ν.
        """
        if name not in self._balances:
            space = self.space
            distribution, weight = space.moments[name]
            f, (size, shape) = space.field(distribution), self._losses[distribution]
            gain = space.integral(weight / shape * (self._rates[distribution] + size * shape * f))
            stock, rate = weight / shape * f, self._graded(gain - size * space.integral(weight * f))
            self._balances[name] = space.integral(stock), rate
        return self._balances[name]

    def coupled(self, names: Iterable[str]) -> list[str]:
        """With all the moments that the collisions bring into their balances."""
        block = list(names)
        for name in block:
            block += [own for own in self.space.moments_in(self.balance(name)[1][0]) if own not in block]
            if len(block) > _MOST_COUPLED:
                raise Undecidable(
                    "the collisions tie each moment to new ones without end, so they cannot be inverted in "
                    "closed form.\nTake the moments, or model the collisions by a relaxation."
                )
        return block

    def _with_small_forces(self, rate: sp.Expr) -> sp.Expr:
        """A force moves all momenta alike, and is given from outside. Friction is no force in this sense."""
        space = self.space
        for symbol, slope in space.slopes(rate).items():
            if sum(slope.orders) % 2 and not any(space.jets(symbol)[symbol].orders):
                uniform = sp.expand_mul(space.separated(rate.diff(symbol)).get(sp.S.One, sp.S.Zero))
                force = sp.Add(*(own for own in sp.Add.make_args(uniform) if not space.moments_in(own)))
                rate += (SMALL - 1) * force * symbol
        return rate

    def _loss(self, name: str) -> _Loss:
        """None is taken apart if the collisions move the momenta, as a diffusion does."""
        space, local = self.space, self._graded(self._rates[name], self.space.distributions)[0]
        if any(any(own.orders) and not vanishes(local.diff(s)) for s, own in space.slopes(local).items()):
            return _Loss(sp.S.Zero, sp.S.One)
        factors = sp.Mul.make_args(factored(-local.diff(space.field(name))))
        shape = sp.Mul(*filter(space.varies, factors))
        return _Loss(sp.Mul(*factors) / shape, shape)

    def _rate(self, density: sp.Expr) -> Graded:
        rates = {self.space.field(name): own for name, own in self._rates.items()}
        return self._graded(self.space.integral(density.xreplace(rates)))

    def _graded(self, rate: sp.Expr, beside: Sequence[str] = ()) -> Graded:
        space = self.space
        for jet in space.jets(rate).values():
            if jet.field in space.integrands:
                raise Undecidable(
                    f"{to_text(space.definition(jet.field))} is no moment, and has no closed form.\nThe "
                    "collisions must be linear in the distribution but for its moments, as in a relaxation."
                )
        own = {s: jet for s, jet in space.jets(rate).items() if jet.field in (*space.moments, *beside)}
        scaled = rate.xreplace({s: s * SMALL ** sum(jet.orders) for s, jet in own.items()})
        parts = separated(scaled, lambda part: part.has(SMALL))
        if not all(power.is_polynomial(SMALL) for power in parts):
            raise Undecidable("the equation has no series in gradients. Expand it in them first.")
        return {0: sp.S.Zero} | {int(sp.degree(power, SMALL)): part for power, part in parts.items()}

    def _candidates(self) -> list[sp.Expr]:
        """Collisions conserve what they measure and give back: the weights of their integrals, over ν."""
        space = self.space
        densities = [space.field(name) for name in self._rates]
        for name, weight in (space.moments[own] for own in space.moments_in(*self._rates.values())):
            plain = space.separated(cancelled(weight / self._losses[name].shape))
            shorter = len(plain) == 1 and sp.count_ops(*plain) < sp.count_ops(weight)
            densities.append((next(iter(plain)) if shorter else weight) * space.field(name))
            densities.append(weight * space.field(name))
        return sorted(set(densities), key=lambda own: (sp.count_ops(own), sp.default_sort_key(own)))

    def _conserved(self, candidates: Sequence[sp.Expr]) -> list[sp.Expr]:
        space = self.space
        rows = [separated(self._rate(own)[0], lambda part: not space.is_constant(part)) for own in candidates]
        terms = list(sp.ordered({term for row in rows for term in row})) or [sp.S.One]
        matrix = sp.Matrix([[cancelled(row.get(term, sp.S.Zero)) for row in rows] for term in terms])
        return [sp.Add(*map(sp.Mul, own, candidates)) for own in matrix.nullspace(iszerofunc=vanishes)]

    def _without_decay(self) -> list[sp.Expr]:
        """A linear law whose density decays at one rate λ conserves it in f·exp(−λt)."""
        space, (name, rate) = self.space, next(iter(self._rates.items()))
        f = space.field(name)
        decay = cancelled(self._rate(f)[0] / space.integral(f))
        own = [s for s, jet in space.jets(rate).items() if space.varies(s) or jet.field in space.moments]
        is_linear = vanishes(rate.xreplace({s: 2 * s for s in own}) - 2 * rate)
        if len(self._rates) > 1 or not (is_linear and space.is_constant(decay)):
            raise Undecidable(
                "the collisions conserve no density, so nothing is slow.\nIf their coefficients are rounded, "
                "write them so that they conserve it exactly. Otherwise, take the moments."
            )
        self.decay, self._rates[name] = decay, rate - decay * f
        self._losses[name] = self._loss(name)
        return [f]

    def _name(self, density: sp.Expr) -> str:
        space = self.space
        if (moment := space.integral(density)).is_Symbol:
            return space.jets(moment)[moment].field
        name = space.new_name("n", stem="n")
        self.definitions[name] = space.over_all(density)
        return name
