"""Values as callers give them to a dataset, and as they edit them in xarray."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("error::symhydro.SymhydroWarning")

T, X = np.arange(6) * 0.25, np.arange(6) * 0.5 - 1
U = np.sin(X - 3 * T[:, None])
SHOTS = list(U[:, None] + np.random.default_rng(0).normal(size=(6, 9, 6)))
steps = sh.preprocess


def dataset(**options):
    return sh.Dataset({"u": U}, t=T, x=X, **options)


def measured(shots=SHOTS, **options):
    return sh.Dataset.from_shots({"n": shots}, t=T, x=X, **options)


def test_the_dimensions_of_an_xarray_array_hold_on_a_square_grid():
    u, drive = xr.DataArray(U.T, dims=("x", "time")), xr.DataArray(T**2, dims="t")
    for field in (u, U):
        data = sh.Dataset({"u": field}, t=T, x=X, errors={"u": u**2}, inputs={"f": drive})
        np.testing.assert_array_equal([data["u"], data.errors["u"]], [U, U**2])
        assert "f(t)" in repr(data)


@pytest.mark.parametrize("drive", [lambda t: math.cos(t) if t >= 0 else 0, ("t", np.cos), ("t", math.cos)])
def test_functions_as_inputs(drive):
    np.testing.assert_allclose(dataset(inputs={"f": drive}).inputs["f"], np.cos(T))


def test_bitstrings_in_any_container():
    strings = pd.Series(["011", "100", "011", "011"])
    for entry in (strings, strings.value_counts(), np.array(list(strings), "S")):
        assert sh.Dataset.from_shots({"n": [entry]}, t=[0])["n"].tolist() == [[0.25, 0.75, 0.75]]


def test_shots_are_the_datasets_own():
    shots = [own.copy() for own in SHOTS]
    data = measured(shots)
    shots[0] *= 10
    np.testing.assert_array_equal(data.errors["n"], measured().errors["n"])


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: measured([{"011": 3, "110": 3}] * 6), "the grid has 6 points"),
        (lambda: measured([{("a", "b"): 3}] * 6), "outcome"),
        (lambda: measured(post_select=lambda up, down: True), "lambda n:"),
        (lambda: dataset(inputs={"f": np.cos}), "named after the axes"),
        (lambda: dataset(periodic=6.28), "Give True"),
        (lambda: dataset(periodic={"x": True}), "Give True"),
        (lambda: dataset(staggered=True), "Name the fields"),
        (lambda: dataset(axes=3), "must name t"),
        (lambda: dataset().select(["u"]), "on its own"),
        (lambda: dataset().window(t=("a", 1)), "Give a pair"),
        (lambda: steps.interpolate(dataset(), t=-3), "at least 2"),
        (lambda: steps.gaussian_filter(dataset().window(x=(0, 0)), 1), "one point"),
        (lambda: steps.velocity_from_continuity(sh.Dataset({"rho": 1j * U}, t=T, x=X)), "complex"),
        (lambda: sh.load(dataset().to_frame(), grid={"t": 0.1}), "one number"),
        (lambda: sh.load(dataset().to_frame(), fields=3), "names nothing"),
    ],
)
def test_refusals(attempt, cause):
    with pytest.raises(sh.InputError, match=cause):
        attempt()


def test_errors_that_were_rescaled_in_xarray_replace_the_shots():
    stored = measured().to_xarray()
    with pytest.warns(sh.SymhydroWarning, match="changed after saving"):
        data = sh.load(stored.assign(n=10 * stored.n, n_err=10 * stored.n_err))
    np.testing.assert_allclose(data.errors["n"], 10 * measured().errors["n"])
    assert not data.shots


def test_smoothed_shots_with_gaps_do_not_pass_for_edited():
    shots = np.array(SHOTS)
    shots[2, 0, 3] = np.nan
    assert sh.load(steps.gaussian_filter(measured(shots), 0.5).to_xarray()).shots


def test_errors_of_a_renamed_field_are_named():
    renamed = dataset(errors=0.1 + U**2).to_xarray().rename(u="v")
    with pytest.warns(sh.SymhydroWarning, match='errors={"v": "u_err"}'):
        sh.load(renamed)
    np.testing.assert_array_equal(sh.load(renamed, errors={"v": "u_err"}).errors["v"], 0.1 + U**2)


def test_a_period_follows_the_units_of_its_grid(tmp_path):
    stored = dataset(periodic=True, parameters={"U": 2}).to_xarray()
    (tmp_path / "a.json").write_text(json.dumps(stored.assign_coords(x=X / 2).to_dict()))
    data = sh.load(tmp_path / "a.json", parameters=["U"])
    assert (data.periodic, data.parameters) == ({"x": 1.5}, {"U": 2})
