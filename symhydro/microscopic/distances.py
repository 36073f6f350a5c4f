"""A law with a sum over all distances, as Fourier multipliers."""

import sympy as sp

from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.solved_form import Undecidable
from symhydro.microscopic.generator import DISTANCE, FAR
from symhydro.support.errors import InputError
from symhydro.theory.laws.magnons import long_range_dispersion


def summed_over_distances(rhs: sp.Expr, order: int, space: JetSpace) -> sp.Expr:
    """Σ w(r) (f(x + r) + f(x − r)) is 2 Σ w(r) cos(qr) acting on f."""
    r, total, sides = space.lower(DISTANCE), sp.S.Zero, dict[tuple[sp.Expr, sp.Expr, int], sp.Expr]()
    for product in sp.Add.make_args(rhs):
        jets = space.jets(product)
        steps = {round(jet.offsets[0] / FAR) for jet in jets.values()} or {0}
        operand, weight = sp.expand_power_base(product, force=True).as_independent(r, as_Add=False)
        if len(steps) > 1:
            raise Undecidable(
                "the law joins a field with a sum over all distances, which the notation cannot hold. "
                "Give the sum an end, as in sum(..., r, 1, 5)."
            )
        if weight == 1 and steps == {0}:
            total += product
        else:
            (step,) = steps
            number, operand = space.moved(operand, [sp.S(-step * FAR)]).as_coeff_Mul()
            sides[weight, operand, step] = sides.get((weight, operand, step), 0) + number
    for (weight, operand, step), number in sides.items():
        if sides.get((weight, operand, -step)) != number:
            raise Undecidable("a sum over all distances is followed only if left and right are alike.")
        total += number * _cosine_sum(weight, r, abs(step), order, space) * operand
    return space.expand(total)


def _cosine_sum(weight: sp.Expr, r: sp.Symbol, step: int, order: int, space: JetSpace) -> sp.Expr:
    """Σ w(r) cos(step·q·r) over r ≥ 1, for a power or an exponential."""
    positive = sp.Dummy(positive=True)
    slope = sp.expand(sp.expand_log(sp.log(weight.subs(r, positive)), force=True).diff(positive))
    if not (exponent := sp.expand(-slope * positive)).has(positive):
        if exponent.is_number and exponent <= 1:
            raise InputError(
                f"the sum of r^({-exponent}) over all distances diverges. Let the coupling fall faster."
            )
        rest = space.lower(long_range_dispersion(space.lift(exponent), order=order))
        return weight.subs(r, 1) * (sp.zeta(exponent) - (step and rest.subs(WAVENUMBER, step * WAVENUMBER)))
    if slope.has(positive):
        raise Undecidable("the coupling is no power or exponential of the distance. Give its sum an end.")
    ratio, cosine = sp.exp(slope), sp.cos(step * WAVENUMBER)
    return weight.subs(r, 1) * (cosine - ratio) / (1 - 2 * ratio * cosine + ratio**2)
