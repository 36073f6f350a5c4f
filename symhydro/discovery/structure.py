"""The properties that an equation keeps: each is a test on all of its terms."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import sympy as sp

from symhydro.algebra.by_parts import extract_flux
from symhydro.algebra.fields import Jet, as_jet, field_names, t, time_order, x
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.text import to_text
from symhydro.algebra.vectors import components
from symhydro.discovery.frontier import Fit
from symhydro.grammar.imposed import Imposed
from symhydro.grammar.rules import field_properties

# The fields whose signs are tried, in every combination.
_MOST_SIGNS = 6
TESTED = ("conserved", "linear", "P", "T", "flip", "P*flip")


def _kept_by(terms: Sequence[sp.Expr], side: sp.Expr, imposed: Imposed) -> list[str]:
    """Time reversal fixes the phases of a complex equation, and so is no test on its terms alone."""
    names = [name for name in TESTED if name != "T" or not imposed.complex_fields]
    return [name for name in names if terms and all(imposed.keeps(name, term, side) for term in terms)]


def with_kept_signs(fits: Sequence[Fit], imposed: Imposed) -> tuple[Imposed, dict[str, str]]:
    """A field beside the first may be a current. It counts as odd if the whole system then keeps P or T."""
    odd: dict[str, str] = {}
    for symmetry in ("P", "T"):
        fields = dict(field_properties(imposed.grammar))
        free = [name for name in list(fields)[1:_MOST_SIGNS] if fields[name].get(symmetry, 1) == 1]
        for names in (names for count in range(len(free) + 1) for names in combinations(free, count)):
            signed = fields | {name: {**fields[name], symmetry: -1} for name in names}
            trial = replace(imposed, grammar=imposed.grammar.replace(fields=signed))
            if all(trial.keeps(symmetry, term, fit.lhs) for fit in fits for term in fit.terms):
                imposed = trial
                odd |= {f"odd under {symmetry}": ", ".join(names)} if names else {}
                break
    return imposed, odd


def structure_of(fit: Fit, imposed: Imposed) -> dict[str, bool | int | str]:
    space, side = JetSpace(imposed.complex_fields), components(fit.lhs)[0]
    kept, terms = (
        _kept_by(fit.terms, fit.lhs, imposed),
        [space.lower(components(own)[0]) for own in fit.terms],
    )
    found: dict[str, bool | int | str] = {"order in time": time_order(side)}
    found |= {name: name in kept for name in TESTED}
    found |= {f"depends on {a}": any(term.has(space.lower(a)) for term in terms) for a in (x, t)}
    rhs = sp.Add(*(value * term for value, term in zip(fit.coefficients.values(), terms, strict=True)))
    on_a_line = imposed.grammar.dimensions == 1 and not imposed.grammar.momenta
    if imposed.complex_fields:
        phased = [sp.I * term if abs(c.imag) > abs(c.real) else term for term, c in fit.coefficients.items()]
        plain = all(not (c.real and c.imag) for c in fit.coefficients.values())
        found["T"] = plain and all(imposed.keeps("T", term, fit.lhs) for term in phased)
        found["U(1)"] = _keeps_phase(rhs, space)
    elif on_a_line and (jet := as_jet(side)):
        found["Galilean"] = _is_galilean(rhs, jet, space)
    if found["conserved"] and on_a_line:
        current, rest = extract_flux(space.expand(-rhs), 1, space)
        if rest == 0 and len(sp.Add.make_args(current)) <= 2 * fit.size:
            found["current"] = to_text(space.lift(current))
    return found


def _keeps_phase(rhs: sp.Expr, space: JetSpace) -> bool:
    """Turning every complex field by one angle turns the rate alike."""
    jets = space.jets(rhs)
    values = {
        symbol: 0.3 + 0.1 * n + 0.2j * (not symbol.is_real)
        for n, symbol in enumerate(sorted(rhs.free_symbols, key=str))
    }
    turned = {
        symbol: value * (0.6 + 0.8j) if symbol in jets and not symbol.is_real else value
        for symbol, value in values.items()
    }
    before, after = (
        complex(rhs.xreplace({s: sp.S(v) for s, v in own.items()}).evalf()) for own in (values, turned)
    )
    return abs(after - before * (0.6 + 0.8j)) < 1e-9 * abs(before)


def _is_galilean(rhs: sp.Expr, leading: Jet, space: JetSpace) -> bool:
    """Adding a constant to some field only adds a drift, which a moving frame takes away."""
    slope = space.symbol(Jet(leading.field, (0, 1)))
    velocities = [space.symbol(Jet(name, (0, 0))) for name in field_names(space.lift(rhs))]
    drifts = (sp.expand(rhs.diff(own) / slope) for own in velocities)
    return (
        leading.orders[0] == 1
        and not rhs.has(space.lower(x))
        and any(own.is_number and own != 0 for own in drifts)
    )
