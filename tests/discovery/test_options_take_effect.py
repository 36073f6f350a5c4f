"""An option is honoured, or the user is told. A ring stays a ring, and only a ring."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symhydro as sh
from symhydro.discovery.growth import growing
from symhydro.grammar.imposed import Imposed
from symhydro.statistics.windows import Windows

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

T, X = np.linspace(0, 2, 61), np.arange(64) * np.pi / 32
WAVES = [(k, np.exp(-0.1 * k**2 * T[:, None]) / k) for k in range(1, 5)]
U = sum(size * np.cos(k * (X - T[:, None]) + k**2) for k, size in WAVES)
NOISE = np.random.default_rng(0).normal(size=U.shape)
TERMS = ["u", "u_x", "u_xx", "u*u_x"]


def ring(u, t=T, **options):
    return sh.Dataset({"u": u}, t=t, x=X, periodic=True, **options)


def terms_of(found):
    return set(map(sh.to_text, found.frontier.chosen.terms))


def test_a_penalty_holds_with_unknown_functions():
    assert not terms_of(sh.discover(ring(U), ["F(u)*u_x", "u_xx"], penalty=1e6))


def test_an_unknown_function_is_found_beside_many_terms():
    k = np.fft.fftfreq(64, 1 / 64)
    potential = np.exp(np.sin(X) * np.cos(2 * X + 1)) / 2

    def rate(_, u):
        u_x, u_xx, u_xxx = (np.fft.ifft((1j * k) ** n * np.fft.fft(u)).real for n in (1, 2, 3))
        return 0.5 - potential * u - 0.4 * u_x + 0.1 * u_xx + 0.03 * u_xxx - 0.3 * u * u_x - 0.2 * u**3

    u = solve_ivp(rate, (0, 2), U[0] + 0.5, t_eval=T, rtol=1e-9, atol=1e-10).y.T
    found = sh.discover(ring(u), ["V(x)*u", "1", "u_x", "u_xx", "u_xxx", "u*u_x", "u^3", "u^2"])
    assert found.frontier.chosen.size == 7
    assert found.functions["V"](X) == pytest.approx(-potential, abs=0.01)
    assert {sh.to_text(row.term) for row in sh.evidence(found, samples=4).terms} == terms_of(found)


def test_a_mirror_may_be_imposed_on_few_snapshots():
    u = sum(size * np.cos(k * X + k**2) for k, size in WAVES) + 0.005 * NOISE
    assert terms_of(sh.discover(ring(u[::8], T[::8]), impose=["P"])) == {"u_xx"}


@pytest.mark.parametrize("other", [0 * U, 0.1 + 0 * U, U])
def test_a_constant_or_clean_run_beside_a_noisy_one(other):
    found = sh.discover([ring(U + 0.01 * NOISE), ring(other)], TERMS)
    assert (terms_of(found), found.settings["method"], found.warnings) == ({"u_x", "u_xx"}, "likelihood", ())


def test_a_gain_alone_is_no_sign_of_a_coarse_grid():
    assert not sh.discover(ring((2 + U) * (1 + 0.02 * NOISE[:, :1]))).warnings


def test_noise_in_the_scheme_counts_like_errors():
    given = sh.discover(ring(U, errors=0.01), TERMS).frontier.chosen.errors
    stated = sh.discover(ring(U), TERMS, scheme=sh.WeakForm(noise=0.01)).frontier.chosen.errors
    assert stated == pytest.approx(given, rel=0.05)


def test_slips_in_options_are_named():
    assert (
        "noise for 'U' was ignored"
        in sh.discover(ring(U), TERMS, scheme=sh.WeakForm(noise={"U": 1})).warnings[0]
    )
    for options, cause in (({"bounds": {"uxx": (0, 1)}}, "no term"), ({"seed": None}, "seed")):
        with pytest.raises(sh.InputError, match=cause):
            sh.discover(ring(U), **options)
    with pytest.raises(sh.InputError, match="errors"):
        sh.WeakForm(noise=abs(NOISE))


@pytest.mark.parametrize("algorithm", ["lasso", "stridge"])
def test_any_algorithm_tells_that_time_ran_out(algorithm):
    assert "ran out of time" in sh.discover(ring(U), TERMS, algorithm=algorithm, time_limit=0).warnings[0]


@pytest.mark.parametrize(("owner", "step"), [(Windows, "evaluated"), (growing.Growth, "run")])
def test_an_interruption_leaves_the_answer_of_least_squares(monkeypatch, owner, step):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, step, interrupt)
    found = sh.discover(ring(U + 0.01 * NOISE))
    assert found.settings["interrupted"]
    assert terms_of(found) == {"u_x", "u_xx"}


@pytest.mark.parametrize("term", ["u(x + 1) - 2*u + u(x - 1)", "exp(u^2)*u_x", "F(u)*u_x", "|q|^0.05*u"])
def test_every_kind_of_divergence_counts_as_conserved(term):
    grammar = sh.Grammar(fields=["u"], extra=[term, "u", "u_x^2", "x*u_x", "u(x + 1)"])
    imposed = Imposed(grammar, ["conserved"])
    kept = [own for own in grammar.terms() if imposed.admitted(own, grammar.left_sides()[0]) is not None]
    assert kept == sh.Grammar(fields=["u"], extra=[term]).terms()


def test_a_dispersion_gets_its_closed_form_on_an_open_chain():
    x = (np.arange(48) + 0.5) * np.pi / 48
    u = sum(np.exp(-0.1 * k**1.5 * T[:, None]) * np.cos(k * x) / k for k in range(1, 9))
    found = sh.discover(sh.Dataset({"u": u}, t=T, x=x), ["W(q)*u"])
    assert sh.compare(found, "u_t = -0.1*|q|^1.5*u", tolerance=0.01)


def test_a_part_of_a_ring_is_open_and_smoothing_has_no_seam():
    assert not sh.preprocess.interpolate(ring(U), x=np.linspace(1, 3, 40)).periodic
    assert sh.preprocess.interpolate(ring(U), x=X[::2]).periodic
    u = 3 + U[:3]
    plain, rolled = (
        sh.preprocess.smooth_positive(ring(own, T[:3]), 0.5)["u"] for own in (u, np.roll(u, 9, 1))
    )
    assert rolled == pytest.approx(np.roll(plain, 9, 1), rel=1e-4)


def test_a_drive_that_ends_with_the_data_is_named():
    with pytest.warns(sh.SymhydroWarning, match="stays as it was then: f"):
        sh.solve("u_t = u_xx + f", ring(U, inputs={"f": ("t", np.cos(T))}), times=[1, 4])


def test_a_packet_wraps_around_its_ring():
    middle, end = (sh.models.magnon_packet(sites=40, times=[0, 2], centre=own)["u"] for own in (20, 0))
    assert abs(end) == pytest.approx(abs(np.roll(middle, 20, 1)), abs=1e-12)


def test_transport_follows_one_field_beside_a_staggered_one():
    u = sum(size * np.cos(k * X) for k, size in WAVES)
    data = sh.Dataset({"u": u, "v": U}, t=T, x=X, periodic=True, staggered=["v"])
    assert sh.transport(data, field="u").z == pytest.approx(2, abs=0.01)


def test_faint_uneven_noise_is_doubted_unless_errors_vouch_for_it():
    sigma = 1e-3 * (0.1 + U**2)
    u = U + sigma * NOISE
    assert any("simulation's own error" in own for own in sh.discover(ring(u), TERMS).warnings)
    assert not sh.discover(ring(u, errors=sigma), TERMS).warnings
