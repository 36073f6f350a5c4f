import itertools

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symhydro import Grammar, InputError
from symhydro.algebra.text import to_text
from symhydro.grammar.products import Products

FLUID = {"rho": {"P": 1, "T": 1}, "v": {"P": -1, "T": -1}}


def texts(grammar, lhs=None):
    return {to_text(term) for term in grammar.terms(lhs)}


@pytest.mark.parametrize(
    ("name", "count"),
    [("domain_wall", 9), ("domain_wall_sine", 19), ("euler", 20), ("euler_extended", 45), ("magnon", 11)],
)
def test_builtin_sizes(name, count):
    assert len(Grammar.load(name).terms()) == count


def test_euler_agrees_with_the_papers_parity_table():
    table = {
        (1, 1): ["1", "rho^5", "v^2", "rho*v^2", "rho^2*rho_xx", "v^2*rho_xx", "rho_x^2", "rho*v_x^2"],
        (-1, -1): ["rho_x*v_x", "v_xx", "rho^2*v_xx", "v", "rho^3*v"],
        (1, -1): ["v_x", "rho*v_x", "rho^2*v_x"],
        (-1, 1): ["rho_x", "rho^5*rho_x", "rho^5*v*v_x", "rho^5*v^2*rho_x", "rho_x/rho", "v^2*rho_x/rho"],
    }
    listed = {to_text(c.term): c for c in Grammar.load("euler").candidates()}
    for signs, terms in table.items():
        for term in terms:
            assert (listed[term].parities["P"], listed[term].parities["T"]) == signs
            assert listed[term].selected == (signs == (-1, 1))


def test_navier_stokes_imposes_only_p():
    assert texts(Grammar.load("navier_stokes")) - texts(Grammar.load("euler")) >= {"v_xx", "rho*v_xx"}


@pytest.mark.parametrize(
    ("term", "p", "t"),
    [
        ("sin(pi*v)*v_x", -1, 1),
        ("cos(v)*rho_x", -1, 1),
        ("Dx(log(v))", -1, 1),
        ("x*rho", -1, 1),
        ("t*v_xx", -1, 1),
        ("Abs(v)*v", -1, -1),
        ("exp(v)", None, None),
        ("rho + v_x", 1, None),
        ("sqrt(v)", None, None),
        ("Dt(rho*v)", -1, 1),
    ],
)
def test_parity_rules(term, p, t):
    assert Grammar(fields=FLUID, extra=["1"]).parities(term) == {"P": p, "T": t}


def test_parities_agree_with_mirroring_a_concrete_field():
    t, x = sp.symbols("t x", real=True)
    profiles = {"rho": 2 + sp.sin(x + 2 * t + 1), "v": sp.cos(2 * x - t + 1) + x}

    def value(term, fields, point):
        term = term.xreplace({sp.Symbol("x"): x, sp.Symbol("t"): t})
        return term.subs({sp.Function(name)(t, x): f for name, f in fields.items()}).doit().subs(point).n()

    for candidate in Grammar.load("euler_extended").candidates():
        for name, axis in (("P", x), ("T", t)):
            mirrored = {f: FLUID[f][name] * profile.subs(axis, -axis) for f, profile in profiles.items()}
            here = {t: 0.3, x: 0.7}
            ratio = value(candidate.term, mirrored, here) / value(
                candidate.term, profiles, here | {axis: -here[axis]}
            )
            assert float(ratio) == pytest.approx(candidate.parities[name])


def test_the_wall_law_keeps_the_mirror_only_with_a_flip():
    wall = Grammar.load("domain_wall_sine")
    assert "sin(pi*u)*u_x" not in texts(wall.replace(impose=["P"]))
    assert {"sin(pi*u)*u_x", "u*u_x", "u_xx"} <= texts(wall.replace(impose=["mirror_flip"]))
    assert "u^2*u_x" not in texts(wall.replace(impose=["mirror_flip"]))


def test_time_reversal_fixes_phases_for_a_complex_field():
    grammar = Grammar(fields={"u": {"complex": True}}, extra=["u_xx", "Abs(u)^2*u", "t*u"], impose=["T"])
    assert texts(grammar) == {"I*u_xx", "I*Abs(u)^2*u", "t*u"}


def test_the_mirror_stands_at_x0():
    trap = Grammar(fields=["u"], constants={"x0": 50}, families=[{"term": "(x - x0)^n*u", "n": "1..2"}])
    assert texts(trap.replace(impose=["P"])) == {"(x - 50)^2*u"}


def test_terms_are_canonical_and_distinct():
    terms = [
        "Dx(u^2)",
        "u_x*u",
        "-2.5*u*u_x",
        "Dx(1)",
        "0.0",
        "Abs(u)^2",
        "u*conj(u)",
        "u*u_xx + u_x^2",
        "Dx(u*u_x)",
    ]
    assert texts(Grammar(fields=["u"], extra=terms)) == {"u*u_x", "u^2", "u*u_xx + u_x^2"}


def test_powers_degree_cap_and_exclusion():
    grammar = Grammar(fields=["u"], powers=range(-1, 4), derivatives=[0, 2], max_degree=2, exclude=["1"])
    assert texts(grammar) == {"1/u", "u", "u^2", "u_xx/u", "u_xx", "u*u_xx"}


def test_flux_form_in_two_dimensions():
    grammar = Grammar(fields=["u"], powers=[1], derivatives=[0], flux=True, dimensions=2)
    assert texts(grammar) == {"u_x", "u_y"}


def test_the_left_side_is_no_candidate_for_itself():
    grammar = Grammar(fields=["u"], extra=["u_t", "u_xx"])
    assert (texts(grammar, "u_t"), texts(grammar, "u_tt")) == ({"u_xx"}, {"u_t", "u_xx"})


@given(st.sets(st.integers(-2, 3), min_size=1), st.sets(st.integers(0, 2), min_size=1), st.integers(0, 4))
def test_the_count_before_expansion_is_exact(powers, orders, cap):
    for factors, degree in itertools.product((1, 2), (None, cap)):
        values = dict.fromkeys("uv", sp.sympify(sorted(powers))), dict.fromkeys("uv", sorted(orders))
        products = Products(*values, factors, degree, 1)
        assert products.count() == len(list(products))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_equals_python(tmp_path, encoding):
    text = '# schön\r\nfields = ["u"]\r\nderivatives = "1..2"\r\n'
    text += '[[families]]\r\nterm = "sin(u/P)"\r\nP = [1, 2]\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    same = Grammar(fields=["u"], derivatives=[1, 2], families=[{"term": "sin(u/P)", "P": range(1, 3)}])
    assert Grammar.load(tmp_path / "mine.toml").terms() == same.terms()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('fields = ["u"]\nderivative = "1..2"', "unknown key 'derivative'. Did you mean 'derivatives'"),
        ('derivatives = "1..2"', '"fields" is missing'),
        ('fields = ["u"]', "no terms"),
        ('fields = ["u"]\nextra = "u_x"', "Write it like"),
        ('fields = ["u"]\nextra = ["u_x *"]', "cannot read 'u_x \\*'"),
        ('fields = ["u"]\npowers = { w = 1 }', "unknown field 'w'"),
        ('fields = ["u"]\npowers = "1-5"x', "not valid TOML"),
        ('fields = ["u"]\nderivatives = [-1]', "whole numbers"),
        ('fields = ["u"]\nderivatives = "3..1"', "is empty"),
        ('fields = ["u"]\npowers = 1\nimpose = ["C"]', "unknown symmetry 'C'"),
        ('fields = ["u"]\npowers = 1\nlhs = "u_x"', "no time derivative"),
        ("powers = 1\n[fields]\nu = { p = 1 }", "unknown key 'p'"),
        ("powers = 1\n[fields]\nu = { P = 2 }", "1 or -1"),
        ("[fields]\nu = {}\npowers = 1", "above the first"),
        ('fields = ["u"]\nextra = ["log(Dx(u^0))"]', "undefined"),
        ('fields = ["x"]\npowers = 1', "coordinate"),
        ('fields = ["a","b","c","d","e","f"]\npowers = "0..31"', "1,073,741,824 terms"),
    ],
)
def test_a_bad_file_names_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Grammar.load(tmp_path / "bad.toml")


def test_a_misspelt_name_gets_a_hint():
    with pytest.raises(InputError, match="Did you mean 'euler'"):
        Grammar.load("eulr")
