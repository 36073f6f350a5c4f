import pytest

import symhydro as sh
from symhydro import theory


def test_the_papers_wall_coefficients():
    values = theory.infer_wall("u_t + 2.1*u*u_x - 1.67*u^3*u_x = 0")
    assert dict(values) == pytest.approx({"P": 2.9, "zeta0": 0.96, "Delta": 0.52}, abs=0.03)


@pytest.mark.parametrize("options", [{"grammar": "domain_wall_sine"}, {"grammar": "domain_wall", "size": 2}])
def test_delta_from_the_published_wall(reference, options):
    data = sh.load(reference / "quantum/zeroT_delta=0.5.npy").window(t=(13, None))
    assert theory.infer_wall(sh.discover(data, **options))["Delta"] == pytest.approx(0.5, abs=0.05)


def test_the_mass_from_the_pressure():
    values = theory.infer("v_t = -1.01*v*v_x - 2.4674*rho*rho_x", theory.hydrodynamics("k^2/(2*m)"))
    assert values["m"] == pytest.approx(2, rel=1e-4)
    assert values.comparison.verdict == "equal"


def test_alpha_comes_from_the_exponent():
    found = "I*u_t = -1.668*|q|^1.4995*u + 0.726*q^2*u + 0.134*u"
    values = theory.infer(found, theory.long_range_magnon("alpha", "J", "Delta"))
    assert values["alpha"] == pytest.approx(2.4995)
    assert (values["J"], values["Delta"]) == pytest.approx((-1, 0.9), rel=3e-3)


@pytest.mark.parametrize(
    ("found", "law", "cause"),
    [
        ("u_t = -2*u*u_x", theory.domain_wall(), "fix 1 of its 2"),
        ("u_t = -u_xx", "u_t = c^2*u_xx", "no real values"),
        ("u_t = u_xx", "u_t = u_xx", "no free symbol"),
        ("u_t = D*u_xx", "u_t = u_xx", "symbols of its own"),
    ],
)
def test_what_cannot_be_inferred(found, law, cause):
    with pytest.raises(sh.InputError, match=cause):
        theory.infer(found, law)
