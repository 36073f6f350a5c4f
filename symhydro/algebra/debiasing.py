"""Terms whose mean over Gaussian noise is the noiseless term.

Averaging f over noise of covariance C applies exp(+½ Σ C_ab ∂_a ∂_b), so its inverse removes the
bias. On a power of one field that gives a Hermite polynomial: u³ becomes u³ − 3σ²u.
"""

from itertools import combinations_with_replacement

import sympy as sp

from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import JetSpace

# The series ends for a polynomial and converges for sin or exp. For 1/u or log u it is asymptotic.
_ENTIRE_ORDERS, _SINGULAR_ORDERS = 4, 1
_ENTIRE = (sp.sin, sp.cos, sp.exp, sp.sinh, sp.cosh, sp.conjugate)


def covariance_name(one: Jet, other: Jet) -> str:
    return f"<{one.name} {other.name}>"


def debiased(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    """Fields have independent noise, and a complex field's is circular: only u with conj(u) correlate."""
    return sp.Add(*(_debiased_product(product, space) for product in sp.Add.make_args(expr)))


def _debiased_product(product: sp.Expr, space: JetSpace) -> sp.Expr:
    if product.has(sp.sign, sp.re, sp.im) or _has_kink(product):
        return product
    jets = space.jets(product)
    bars = {symbol: sp.Dummy() for symbol in jets if not symbol.is_real}
    term = product.xreplace({sp.conjugate(symbol): bar for symbol, bar in bars.items()})
    term = term.replace(
        lambda node: isinstance(node, sp.log) and isinstance(node.args[0], sp.Abs),
        lambda node: sp.log(node.args[0].args[0]),
    )
    pairs = []
    for a, b in combinations_with_replacement(jets, 2):
        if jets[a].field == jets[b].field:
            covariance = sp.Symbol(covariance_name(jets[a], jets[b]), real=True)
            if a.is_real:
                pairs.append((a, b, covariance / (2 if a == b else 1)))
            else:
                pairs += [(one, bars[other], covariance) for one, other in dict.fromkeys([(a, b), (b, a)])]

    if term.is_polynomial(*jets, *bars.values()):
        orders = sp.Poly(term, *jets, *bars.values()).total_degree() // 2 if jets else 0
    else:
        smooth = all(isinstance(call, _ENTIRE) for call in term.atoms(sp.Function))
        whole = all(
            power.exp.is_Integer and power.exp > 0 for power in term.atoms(sp.Pow) if power.has(*jets)
        )
        orders = _ENTIRE_ORDERS if smooth and whole else _SINGULAR_ORDERS
    correction = sp.S.Zero
    for order in range(1, orders + 1):
        term = -sum(weight * term.diff(a).diff(b) for a, b, weight in pairs) / sp.S(order)
        if orders > _ENTIRE_ORDERS:  # Nested sums would grow by a factor with each order.
            term = sp.expand_mul(term)
        correction += term
    correction = correction.xreplace({bar: sp.conjugate(symbol) for symbol, bar in bars.items()})
    return product + correction


def _has_kink(product: sp.Expr) -> bool:
    """|u| has no second derivative to correct with. log|u| has."""
    logarithms = {
        log: sp.Dummy()
        for log in product.atoms(sp.log)
        if log.args[0].is_extended_nonnegative and all(s.is_real for s in log.free_symbols)
    }
    return bool(product.xreplace(logarithms).has(sp.Abs))
