"""The algebra of growth, against enumeration and against laws written by hand."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from symhydro.algebra.fields import t, x
from symhydro.algebra.identities import fingerprint, linearly_dependent
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.terms import identity
from symhydro.algebra.unknowns import ARGUMENT, with_function
from symhydro.grammar.forms import INNER, forms
from symhydro.grammar.moves import Alphabet, functions_from, moves_from, products, shared
from symhydro.numerics.pointwise import Points


def alphabet_of(fields, dimensions=1, order=1, complex_fields=()):
    first = sh.field(fields[0], dimensions=dimensions)
    divisors = (first, x, t) if not complex_fields else ()
    side = first.diff(t, order)
    return Alphabet(side, tuple(fields), frozenset(complex_fields), dimensions, (), divisors, True)


def read(text, alphabet):
    return as_expression(text, Scope(alphabet.fields, alphabet.dimensions, unknown_functions=True))


def identities(terms, alphabet):
    space = JetSpace(alphabet.complex_fields)
    return {identity(with_function(term, ARGUMENT**7), space) for term in terms}


def test_the_products_are_all_that_enumeration_gives():
    alphabet = alphabet_of("uv")
    letters = {sh.field(name).diff(x, order): order for name in "uv" for order in range(3)}
    expected = {
        sp.Mul(*factors)
        for count in range(4)
        for factors in combinations_with_replacement(letters, count)
        if sum(letters[own] for own in factors) <= 2
    }
    terms = [move.term for move in products(alphabet, 400)]
    assert expected <= set(terms)
    assert {move.term for move in products(alphabet, 0)} == {1, *letters, sh.field("u").diff(t, x, x)}


@pytest.mark.parametrize(
    ("alphabet", "terms"),
    [
        (alphabet_of("u"), "Dx(u^3*u_x); u^5; u^5*u_x; u_xxxxxx; u_txx; u_x^2*u_xx; u_x*u_xxx; u_xx^2"),
        (alphabet_of("uv"), "Dx(u*v); Dx(u*v^2); Dx(u*v_x); u^2*v^2; u*v*v_xx; v^3*u_x"),
        (alphabet_of("u", order=2), "u_tx; u_txx; u^2*u_t; u_ttxx"),
        (alphabet_of("u", dimensions=2), "u_xx + u_yy; u_x*u_y"),
        (alphabet_of("u", complex_fields="u"), "|u|^4*u; |u|^2*u_x; Dx(|u|^2*u)"),
    ],
)
def test_growth_starts_from_the_short_terms(alphabet, terms):
    starts = identities((move.term for move in products(alphabet, 400)), alphabet)
    assert identities((read(text, alphabet) for text in terms.split(";")), alphabet) <= starts


@pytest.mark.parametrize(
    ("alphabet", "origin", "terms"),
    [
        (alphabet_of("u"), "u_xx", "x*u_xx; t*u_xx; u_xx/u; Dx(x*u_x)/x; Dx(u*u_x)/u; W(q)*u"),
        (alphabet_of("u"), "u_xx", "D(t)*u_xx; M(u)*u_xx; Dx(K(u)*u_x); Dx(B(x)*u_x)"),
        (alphabet_of("u"), "u_x", "u_x/x; F(u)*u_x; Dx(U(x)*u); H(t)*u_x"),
        (alphabet_of("u"), "x*u", "x^2*u; V(x)*u; Dx(x*u)"),
        (alphabet_of("u"), "u^3*u_xxxx", "Dx(u^3*u_xxx)"),
        (alphabet_of("u"), "u*u_xxxx", "Dxxxx(u^2)"),
        (alphabet_of("u"), "u^6*u_x", "u^7*u_x"),
        (alphabet_of("u"), "u_xxx/u", "Dx(Dxx(sqrt(u))/sqrt(u))"),
        (alphabet_of("u"), "sin(2*x)", "G(t)*sin(2*x); S(x)"),
        (alphabet_of("u"), "cos(u)*u_xx", "M(u)*u_xx"),
        (alphabet_of("uv"), "v*v_x", "v*v_x/u; v^2*v_x"),
        (alphabet_of("abc"), "b*c_xx", "b*c_xx - c*b_xx"),
        (alphabet_of("u", order=2), "u_t", "u_t/t"),
        (alphabet_of("u", dimensions=2), "u*u_xx", "div(u*grad(u)); u*lap(u)"),
        (alphabet_of("u", dimensions=2), "u_xx + u_yy", "Dx(K(u)*u_x) + Dy(K(u)*u_y)"),
    ],
)
def test_one_move_reaches(alphabet, origin, terms):
    term = read(origin, alphabet)
    moves = [*moves_from(term, alphabet), *functions_from(term, alphabet, inside=True)]
    reached = identities((move.term for move in moves), alphabet)
    for text in terms.split(";"):
        assert identities([read(text, alphabet)], alphabet) <= reached, text


def test_a_term_of_another_equation_comes_with_its_image():
    alphabet = alphabet_of("uv")
    moves = shared(read("u*v^2", alphabet), read("v_t", alphabet), alphabet)
    assert [sh.to_text(move.term) for move in moves] == ["u*v^2", "u^2*v"]


def test_a_constraint_and_its_derivatives_tie_terms():
    alphabet = alphabet_of("abc")
    unit = (sp.Eq(read("a^2 + b^2 + c^2", alphabet), 1),)
    tied = [read(text, alphabet) for text in ("a*a_xx + b*b_xx + c*c_xx", "a_x^2 + b_x^2 + c_x^2")]
    assert linearly_dependent(tied, unit) and not linearly_dependent(tied)
    assert (
        fingerprint(tied[0], unit) == fingerprint(tied[1], unit) != fingerprint(read("a_x^2", alphabet), unit)
    )


@pytest.mark.parametrize("cofactor", ["1", "u_x", "u_xx", "u_xxx"])
def test_every_move_from_a_closed_form_has_values(cofactor):
    alphabet, u = alphabet_of("u"), sh.field("u")
    points = Points(lambda jet: np.array([0.6, 1.7]), {"t": 1.0, "x": 2.0}, frozenset(), 2)
    shapes = {shape for form in forms("field", 0.5, 2, sp.S.One) for shape in form.shapes}
    terms = [own.subs({ARGUMENT: u, INNER[0]: 0.3}) * read(cofactor, alphabet) for own in shapes]
    moves = [move for term in terms for move in moves_from(term, alphabet)]
    assert any(move.term.has(sp.sign) for move in moves)
    assert all(np.isfinite(points.local(move.term, {})).all() for move in moves)
