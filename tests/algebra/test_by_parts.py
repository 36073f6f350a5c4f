import pytest
import sympy as sp

import symhydro as sh
from symhydro.algebra.by_parts import divergence_form
from symhydro.algebra.identities import linearly_dependent
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope

t, x, y = sp.symbols("t x y", real=True)
PROFILES = {"u": 2 + sp.sin(x + y * t), "v": sp.cos(2 * x - t) + y, "psi": sp.exp(sp.I * x * y) + t + x}


@pytest.mark.parametrize(
    ("text", "order_left"),
    [
        ("u^3*u_x", 0),
        ("sin(pi*u)*u_x", 0),
        ("u*sin(u)*u_y", 0),
        ("u_x/u", 0),
        ("u_x/(1 + u^2)", 0),
        ("Abs(u)*u_x", 0),
        ("u*v_x + v*u_x", 0),
        ("v_t + v*v_x", 0),
        ("Dt(u*v)", 0),
        ("Dxy(u^2*v)", 0),
        ("t*x^2*u_xxy", 0),
        ("conj(psi_xx)", 0),
        ("psi*conj(psi_x) + conj(psi)*psi_x", 0),
        ("u*v_x", 1),
        ("u*u_xx", 1),
        ("u*u_xxx", 1),
        ("u_x*u_y", 1),
        ("Abs(psi)^2*psi_x", 1),
        ("u^2*u_xxxx", 2),
    ],
)
def test_the_pieces_add_up_to_the_term(text, order_left):
    term, space = as_expression(text, Scope(tuple(PROFILES), 2)), JetSpace(["psi"])
    pieces = divergence_form(term, space, 3)

    def concrete(expr):
        expr = expr.xreplace({sp.Symbol(axis.name): axis for axis in (t, x, y)})
        return expr.subs({sp.Function(name)(t, x, y): f for name, f in PROFILES.items()}).doit()

    total = sum(
        concrete(space.lift(f)).diff(*zip((t, x, y), orders, strict=True)) for orders, f in pieces.items()
    )
    point = {t: 0.3, x: 0.7, y: -0.4}
    assert complex(total.subs(point)) == pytest.approx(complex(concrete(term).subs(point)), rel=1e-10)
    assert max(sum(jet.orders) for jet in space.jets(*pieces.values()).values()) == order_left


def test_an_unknown_function_is_independent_of_other_terms():
    assert not linearly_dependent([sh.parse(own, fields=["u"]) for own in ("S(x)", "u", "F(u)*u_x")])


def test_decimals_in_a_repeated_root_do_not_end_in_an_error():
    space = JetSpace(())
    for number in (0.37, 1.2345678, 2.9017):
        term = sh.parse(f"u_x/(1 + {number}*u)^2", fields=["u"])
        assert divergence_form(term, space, 2)
