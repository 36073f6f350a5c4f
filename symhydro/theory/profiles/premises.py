"""What power counting takes for granted of the terms that win."""

import warnings

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.fields import jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.solved_form import Solved, Undecidable
from symhydro.algebra.text import to_text
from symhydro.algebra.zero import is_zero
from symhydro.support.errors import InputError, SymhydroWarning
from symhydro.theory.transforms.conservation import conservation_form
from symhydro.theory.transforms.coordinates import Chart
from symhydro.theory.transforms.linear import linearise


def check_premises(leading: Solved, space: JetSpace, dimensions: int, *, cloud: bool) -> None:
    equations = [equation(jet_expression(jet), space.lift(rhs)) for jet, rhs in leading.items()]
    (jet, rhs), text = next(iter(leading.items())), "; ".join(map(to_text, equations))
    if cloud and not all(_is_round(rhs, space, axis, dimensions) for axis in range(2, dimensions + 1)):
        raise Undecidable(
            f"a cloud is taken to be round, and {text} is not isotropic. Use change_variables first."
        )
    if cloud and not space.complex_fields and jet.orders[0] == 1:
        form = conservation_form(equations, fields=[jet.field])
        if form.decided and not form:
            raise InputError(f"a cloud is taken to keep its integral, and under {text} it does not.")
    if len(leading) == 1 and _is_ill_posed(
        equation(equations[0].lhs, space.lift(rhs.subs(space.coordinate(0), 1)))
    ):
        raise InputError(f"{text} is ill posed, and spreads nothing. Check the sign of its coefficients.")


def _is_round(rhs: sp.Expr, space: JetSpace, axis: int, dimensions: int) -> bool:
    """One turn by an irrational share of a circle generates them all."""
    x, y, rhs = space.coordinate(1), space.coordinate(axis), rhs.subs(WAVENUMBER, sp.Dummy(positive=True))
    xi, eta = sp.Symbol("xi"), sp.Symbol("eta" if axis == 2 else "zeta")
    turn = Chart([(xi, (3 * x + 4 * y) / 5), (eta, (3 * y - 4 * x) / 5)], dimensions + 1)
    return bool(is_zero(turn.applied(rhs, space) - rhs))


def _is_ill_posed(law: sp.Eq) -> bool:
    """About a small value and about a large one."""
    name = law.lhs.expr.name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymhydroWarning)
        try:
            return all(linearise(law, {name: own}).well_posed is False for own in ("1/10", 1))
        except InputError:
            return False
