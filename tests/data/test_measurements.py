"""Errors, shots, inputs and parameters, through every step that makes one dataset from another."""

import numpy as np
import pytest

import symhydro as sh

steps = sh.preprocess
T, X = np.linspace(0, 1, 7), np.linspace(-3, 3, 24)
MEAN = 1 + 2 * np.exp(-((X - 0.3 * T[:, None]) ** 2))
SIGMA = 0.01 + 0.01 * MEAN
KNOWN = {"inputs": {"f": np.cos(T), "V": X**2}, "parameters": {"U": 2.0}}


def shots(random, counts=(30, 45, 20, 33, 41, 25, 38)):
    """Neighbouring sites correlate."""
    noise = [random.normal(size=(count, len(X) + 2)) for count in counts]
    return [
        mean + 0.03 * (own[:, 2:] + own[:, 1:-1] + own[:, :-2]) for mean, own in zip(MEAN, noise, strict=True)
    ]


@pytest.fixture
def measured():
    return sh.Dataset.from_shots({"rho": shots(np.random.default_rng(0))}, t=T, x=X, **KNOWN)


def test_shots_give_the_mean_its_errors_and_their_covariance(measured):
    raw = shots(np.random.default_rng(0))
    np.testing.assert_allclose(measured["rho"], [own.mean(axis=0) for own in raw])
    np.testing.assert_allclose(
        measured.errors["rho"], [own.std(axis=0, ddof=1) / len(own) ** 0.5 for own in raw]
    )
    np.testing.assert_allclose(measured.covariance("rho", 1), np.cov(raw[1].T) / 45, atol=1e-18)
    turned = sh.Dataset.from_shots({"rho": [own.T[::-1] for own in raw][::-1]}, t=T[::-1], x=X[::-1])
    np.testing.assert_allclose(turned.covariance("rho", 1), measured.covariance("rho", 1), atol=1e-18)
    assert "20 to 45 shots" in repr(measured)


def test_counts_and_a_site_that_never_varied():
    data = sh.Dataset.from_shots({"n": [{"100": 60, "110": 39}, ["100", "001"], {"010": 1}]}, t=[0, 1, 2])
    np.testing.assert_allclose(data["n"], [[1, 39 / 99, 0], [0.5, 0, 0.5], [0, 1, 0]])
    one_more = np.std([0] * 99 + [1], ddof=1) / 10
    np.testing.assert_allclose(data.errors["n"][0, [0, 2]], one_more)
    assert data.errors["n"].min() > 0
    np.testing.assert_allclose(np.diag(data.covariance("n", 0)), data.errors["n"][0] ** 2)


def test_post_selection():
    up, down = [{"10": 2, "11": 1}, {"00": 1}], [{"01": 2, "11": 1}, {"01": 1}]
    whole = sh.Dataset.from_shots({"up": up, "down": down}, t=[0, 1])
    with pytest.warns(sh.SymhydroWarning, match="no shot passes.*t = 1"):
        kept = whole.pipe(steps.post_select, lambda a, b: (a + b).sum() == 2)
    np.testing.assert_array_equal(kept["up"], [[1, 0], [np.nan, np.nan]])
    assert [len(own) for own in kept.shots["down"]] == [2, 0]
    with pytest.raises(sh.InputError, match="no shot passes"):
        sh.Dataset.from_shots({"up": up}, t=[0, 1], post_select=lambda a: a.sum() > 2)


CHAINS = {
    "window": lambda d: d.window(t=(0.2, None), x=(-2, 1)),
    "two filters": lambda d: steps.savitzky_golay(steps.gaussian_filter(d, 0.4), 7, 2).window(x=(-1, 2)),
    "interpolation": lambda d: steps.gaussian_filter(steps.interpolate(d, t=13, x=31), 0.1, axis="t"),
    "positive": lambda d: steps.smooth_positive(steps.gaussian_filter(d, 0.2), 0.4),
    "velocity": lambda d: steps.velocity_from_continuity(d).select(rho="v").window(x=(-2, 2)),
}


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("kind", ["errors", "shots"])
def test_errors_after_a_step_are_the_scatter_of_repeated_measurements(chain, kind):
    random, step, repeats = np.random.default_rng(1), CHAINS[chain], 40 if chain == "positive" else 200

    def measure(**more):
        if kind == "shots":
            return sh.Dataset.from_shots({"rho": shots(random, [300] * 7)}, t=T, x=X, **more)
        return sh.Dataset({"rho": random.normal(MEAN, SIGMA)}, t=T, x=X, errors={"rho": SIGMA}, **more)

    def plain():
        return sh.Dataset({"rho": measure()["rho"]}, t=T, x=X)

    after, scatter = (
        step(measure(**KNOWN)),
        np.std([step(plain())["rho"] for _ in range(repeats)], axis=0, ddof=1),
    )
    ratios = after.errors["rho"] / scatter
    assert (np.median(ratios), ratios.std()) == (pytest.approx(1, abs=0.06), pytest.approx(0, abs=0.16))
    np.testing.assert_allclose(np.diag(after.covariance("rho", 2)), after.errors["rho"][2] ** 2)
    np.testing.assert_allclose(after.inputs["V"], after.x**2, atol=1e-12)
    np.testing.assert_allclose(after.inputs["f"], np.cos(after.t), atol=1e-4)
    assert after.parameters == {"U": 2.0}


def test_a_linear_step_in_space_acts_on_each_shot():
    raw = shots(np.random.default_rng(0))
    moved = steps.on_sites(sh.Dataset.from_shots({"v": raw}, t=T, x=X, staggered=["v"]))
    each = steps.on_sites(sh.Dataset({"v": raw[0]}, t=np.arange(30), x=X, staggered=["v"]))
    np.testing.assert_allclose(moved.shots["v"][0], each["v"])


def assert_equal(back, data):
    assert (back.fields, back.parameters, back.unused) == (data.fields, data.parameters, {})
    for part in ("errors", "inputs", "shots"):
        assert getattr(back, part).keys() == getattr(data, part).keys()
        for name, own in getattr(data, part).items():
            np.testing.assert_allclose(
                np.concatenate(getattr(back, part)[name], None), np.concatenate(own, None)
            )
    for name in data.errors:
        np.testing.assert_allclose(back.covariance(name, 1), data.covariance(name, 1), atol=1e-15)


@pytest.mark.filterwarnings("error::symhydro.SymhydroWarning")
@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("ending", [".npz", ".nc"])
def test_all_of_it_is_saved(tmp_path, measured, chain, ending):
    fields = {"rho": MEAN, "rho_err": MEAN**2, "w": MEAN}
    plain = sh.Dataset(fields, t=T, x=X, errors={"rho": SIGMA[0], "w": 0.1}, **KNOWN)
    for data in map(CHAINS[chain], (measured, plain)):
        data.save(tmp_path / f"a{ending}")
        assert_equal(sh.load(tmp_path / f"a{ending}"), data)
        cut = sh.load(data.to_xarray().isel(t=slice(1, None), x=slice(None, 1, -1)).transpose("x", ...))
        assert_equal(cut, data.window(t=(data.t[1], None), x=(data.x[2], None)))


def test_a_frame_has_a_column_for_each(measured):
    frame = measured.to_frame()
    assert list(frame) == ["t", "x", "rho", "rho_err", "f", "V", "U"]
    np.testing.assert_allclose(sh.load(frame).errors["rho"], measured.errors["rho"])


def test_inputs_as_functions_and_on_square_grids():
    square = {"t": T, "x": X[:7][::-1]}
    data = sh.Dataset(
        {"u": MEAN[:, :7]}, **square, inputs={"V": lambda x: x**2, "f": ("t", T**2), "g": lambda x, t: x * t}
    )
    np.testing.assert_equal(data.inputs, {"V": X[:7] ** 2, "f": T**2, "g": np.outer(T, X[:7])})
    with pytest.raises(sh.InputError, match=r'\("t", values\) or \("x", values\)'):
        sh.Dataset({"u": MEAN[:, :7]}, **square, inputs={"f": T})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"errors": {"v": 0.1}}, "unknown field 'v' in errors"),
        ({"errors": {"u": -SIGMA}}, "negative"),
        ({"errors": {"u": SIGMA[1:]}}, r"shape \(6, 24\)"),
        ({"inputs": {"u": T}}, "more than one"),
        ({"inputs": {"x": T}}, "coordinate"),
        ({"inputs": {"f": T * np.nan}}, "NaN"),
        ({"inputs": {"f": lambda s: s}}, "named after the axes"),
        ({"parameters": {"U": "two"}}, "real number"),
        ({"parameters": [2.0]}, "by name"),
    ],
)
def test_bad_companions(options, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.Dataset({"u": MEAN}, t=T, x=X, **options)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([{"01": 1}], "for 1 times, but t has 2"),
        ([{"01": 0.5}, {"01": 1}], "Multiply probabilities"),
        ([{"01": 1, "1": 1}, {"01": 1}], "leading zeros"),
        ([{"0x3": 1}, {"01": 1}], "a digit for each site"),
        ([np.ones((3, 4)), np.ones((5, 6))], "same sites"),
        ([[], {}], "no shots"),
    ],
)
def test_bad_shots(given, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.Dataset.from_shots({"n": given}, t=[0, 1])


@pytest.mark.parametrize("ending", [".npz", ".nc"])
def test_format_1_opens_whole(request, ending):
    data = sh.load(request.path.parent / f"format_1/system{ending}")
    assert (data.fields, data.errors) == (("psi", "v", "v_err"), {})
    assert (data.periodic, data.staggered, data.attrs) == ({"x": 7.5}, {"v": {"x": 0.5}}, {"J": [0.5, "é"]})
    np.testing.assert_allclose(data["psi"], np.exp(1j * np.sin(data.x - data.t[:, None])))


@pytest.mark.parametrize("ending", [".npz", ".nc"])
def test_format_2_opens_whole(request, ending):
    counts = [{"1000": 3, "1100": 1}, {"0110": 2, "0011": 2, "1001": 1}, {"0101": 2}]
    known = {"inputs": {"V": [1.0, 0, 0, 2]}, "parameters": {"U": 2.0}}
    expected = steps.gaussian_filter(sh.Dataset.from_shots({"n": counts}, t=[0, 1, 3], **known), 0.5)
    assert_equal(sh.load(request.path.parent / f"format_2/shots{ending}"), expected)
