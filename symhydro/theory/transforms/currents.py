"""A rate, split into the divergence of currents and a source."""

from collections.abc import Sequence

import sympy as sp

from symhydro.algebra.by_parts import extract_flux
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.primitives import closed_primitive
from symhydro.algebra.shifts import at_zero, gathered
from symhydro.algebra.simplification import simplified
from symhydro.algebra.variations import variations
from symhydro.algebra.zero import is_zero
from symhydro.theory.comparison.series import degree_of
from symhydro.theory.transforms.approximate import Approximate


def split_rate(rate: sp.Expr, known: Approximate) -> tuple[list[sp.Expr], sp.Expr, bool]:
    """rate = ∇·fluxes + source. The last tells whether it is decided that the source is needed, or is 0."""
    space, axes = known.space, range(1, known.axis_count)
    fluxes, rest = _nonlocal_part(rate, known)
    if rest.has(WAVENUMBER):
        return fluxes, known.numeric(rest), False
    if (closed := _first_order_flux(rest, known)) is not None:
        return [fluxes[0] + closed], sp.S.Zero, True
    for axis in axes:
        flux, rest = extract_flux(
            rest, axis, space, thorough=True, tidy=lambda e: known.symbolic(known.numeric(e))
        )
        fluxes[axis - 1] += flux
    source = known.numeric(rest)
    if is_zero(source):
        return fluxes, sp.S.Zero, True
    fixed = sp.Add(*(own for own in sp.Add.make_args(source) if not space.jets(own)))
    tests = [is_zero(own) for own in (fixed, *map(known.numeric, variations(rest, space).values()))]
    if not all(tests):
        return fluxes, source, False in tests
    if (more := _by_homotopy(source, space, len(axes))) is None:
        return fluxes, source, False
    return [a + b for a, b in zip(fluxes, more, strict=True)], sp.S.Zero, True


def _nonlocal_part(rate: sp.Expr, known: Approximate) -> tuple[list[sp.Expr], sp.Expr]:
    """m(q) f is m(0) f and a divergence. The even part of m − m(0) is −∇·(m/q² ∇f), and the odd ∂(m f/iq)."""
    space, fluxes = known.space, [sp.S.Zero] * (known.axis_count - 1)
    if not rate.has(WAVENUMBER) and not any(jet.shift for jet in space.jets(rate).values()):
        return fluxes, rate
    rest = sp.S.Zero
    for operand, multiplier in gathered(rate, space).items():
        if (mean := at_zero(multiplier)) is None:
            rest += multiplier * operand
            continue
        mirrored = multiplier.subs(WAVENUMBER, -WAVENUMBER) if len(fluxes) == 1 else multiplier
        even, odd = (multiplier + mirrored) / 2 - mean, (multiplier - mirrored) / 2
        for axis in range(len(fluxes)):
            fluxes[axis] -= sp.expand_mul(even) / WAVENUMBER**2 * space.total_derivative(operand, axis + 1)
        fluxes[0] += sp.expand_mul(odd) / (sp.I * WAVENUMBER) * operand
        rest += mean * operand
    return fluxes, space.expand(rest)


def _first_order_flux(rate: sp.Expr, known: Approximate) -> sp.Expr | None:
    """For A u_x + B w_x with functions A and B. Integrated term by term, they might never close."""
    space, numeric = known.space, known.numeric(rate)
    slopes = [symbol for symbol, jet in space.jets(numeric).items() if any(jet.orders)]
    jets = [space.jets(own)[own] for own in slopes]
    plain = len(slopes) == 2 and all(
        jet.orders == (0, 1) and own.is_real for jet, own in zip(jets, slopes, strict=True)
    )
    if not plain or numeric.is_rational_function(*space.jets(numeric)) or numeric.has(space.coordinate(1)):
        return None
    factors, fields = (
        [numeric.diff(own) for own in slopes],
        [space.symbol(jet.shifted(1, -1)) for jet in jets],
    )
    if any(own.has(*slopes) for own in factors) or not is_zero(
        factors[0].diff(fields[1]) - factors[1].diff(fields[0])
    ):
        return None
    for first, second in ((1, 0), (0, 1)):
        part = closed_primitive(sp.expand(simplified(factors[first])), fields[first])
        left = simplified(factors[second] - part.diff(fields[second])) if part is not None else None
        if left is not None and left.has(fields[first]):
            left = simplified(left.subs(fields[first], 0))
        other = None if left is None else closed_primitive(sp.expand(left), fields[second])
        if other is not None and is_zero(space.total_derivative(part + other, 1) - numeric):
            return part + other
    return None


def _by_homotopy(divergence: sp.Expr, space: JetSpace, count: int) -> Sequence[sp.Expr] | None:
    """A product of the degree n is Σ u_α ∂f/∂u_α / n. By parts, that is a divergence and u·E(f)/n."""
    fluxes, jets = [sp.S.Zero] * count, space.jets(divergence)
    if any(jet.shift for jet in jets.values()):
        return None
    for product in sp.Add.make_args(divergence):
        if not (degree := degree_of(product, list(jets))) or product.has(sp.conjugate, sp.Abs):
            return None
        for symbol, jet in jets.items():
            factor = product.diff(symbol) / degree
            for axis in (axis for axis, order in enumerate(jet.orders) if axis for _ in range(order)):
                jet = jet.shifted(axis, -1)
                fluxes[axis - 1] += space.symbol(jet) * factor
                factor = -space.total_derivative(factor, axis)
    return [space.expand(own) for own in fluxes]
