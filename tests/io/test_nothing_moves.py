"""Values must stay at their places and times, or the user must be told."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import symhydro as sh

T, X = np.arange(6) / 2, np.arange(8.0)
U = np.random.default_rng(0).normal(size=(6, 8))
SPANS = {"grid": {"t": (0, 2.5), "x": (0, 7)}, "axes": "t,x"}


def test_another_file_must_lie_on_the_field_s_grid(tmp_path):
    np.savez(path := tmp_path / "run.npz", t=T, x=X, u=U)
    for name, points in (("same", X), ("mirrored", X[::-1])):
        pd.DataFrame({"x": points, "V": points**2}).to_csv(tmp_path / f"{name}.csv", index=False)
    np.savez(tmp_path / "far.npz", t=T, x=X + 100, u=1 + 0 * U)
    assert sh.load(path, inputs={"V": "same.csv"}).inputs["V"] == pytest.approx(X**2)
    for options in ({"inputs": {"V": "mirrored.csv"}}, {"errors": {"u": "far.npz"}}):
        with pytest.raises(sh.InputError, match="other points"):
            sh.load(path, **options)


def test_a_labelled_array_follows_its_own_coordinates():
    u = xr.DataArray(U, {"t": T, "x": X}, ("t", "x")).isel(x=slice(None, None, -1))
    data = sh.Dataset({"u": u}, t=T, x=X, errors=abs(u), inputs={"V": u.x**2})
    assert (data["u"] == U).all()
    assert (data.errors["u"] == abs(U)).all()
    assert (data.inputs["V"] == X**2).all()


@pytest.mark.parametrize("gap", [np.s_[0, 0], np.s_[-1], np.s_[2]])
def test_a_bare_matrix_keeps_its_gaps(tmp_path, gap):
    u = U.copy()
    u[gap] = np.nan
    np.savetxt(path := tmp_path / "u.txt", u)
    np.testing.assert_allclose(sh.load(path, **SPANS)["u"], u)


@pytest.mark.parametrize("gap", [np.s_[2], np.s_[0, 3:]])
def test_an_empty_row_of_a_bare_matrix_is_named(tmp_path, gap):
    u = U.copy()
    u[gap] = np.nan
    pd.DataFrame(u).to_csv(path := tmp_path / "u.csv", index=False, header=False)
    with pytest.warns(sh.SymhydroWarning, match="write nan"):
        sh.load(path, **SPANS)


def test_a_half_empty_first_snapshot_below_labels_is_kept(tmp_path):
    u = U.copy()
    u[0, 2:] = np.nan
    pd.DataFrame(u, pd.Index(T, name="t"), [f"x={x}" for x in X]).to_csv(path := tmp_path / "u.csv")
    np.testing.assert_allclose(sh.load(path)["u"], u)


@pytest.mark.filterwarnings("ignore:.*counts sites")
@pytest.mark.parametrize(
    ("labels", "x"),
    [
        ([f"site-{n}" for n in range(1, 9)], X + 1),
        ([f"x{n}" for n in range(-8, 0)], X - 8),
        ([f"x=.{n}" for n in range(1, 9)], (X + 1) / 10),
    ],
)
def test_the_numbers_in_labels(tmp_path, labels, x):
    pd.DataFrame(U, pd.Index(T, name="t"), labels).to_csv(path := tmp_path / "u.csv")
    data = sh.load(path)
    assert data.x == pytest.approx(x)
    np.testing.assert_allclose(data["u"], U)


def series(folder, stamps):
    for number, stamp in enumerate(stamps):
        table = pd.DataFrame({"x": X, "u": U[number]}).to_csv(index=False, sep=";", decimal=",")
        (folder / f"u{number}.csv").write_text(f"# t = {stamp}\n{table}")
    return folder


def test_times_above_tables_keep_their_decimals_and_one_unit(tmp_path):
    assert sh.load(series(tmp_path, ["1,25 ms", "2,5 ms", "3,75 ms"])).t.tolist() == [1.25, 2.5, 3.75]
    with pytest.raises(sh.InputError, match="one unit"):
        sh.load(series(tmp_path, ["200 ms", "500 ms", "1 s"]))


def test_a_density_may_be_called_like_a_row_number():
    frame = sh.Dataset({"nL": U, "nR": -U}, t=T, x=X).to_frame()
    assert sh.load(frame).fields == ("nL", "nR")


def test_a_field_that_is_taken_for_an_input_is_named(tmp_path):
    np.savez(path := tmp_path / "run.npz", t=T, x=X, rho=U, v=-U)
    with pytest.warns(sh.SymhydroWarning, match="'v' was taken as the input V"):
        sh.load(path, inputs=["V"])


def test_notes_survive_an_edit_and_do_not_hinder_a_table():
    exported = sh.Dataset({"u": U}, t=T, x=X, attrs={"run": 3}).to_xarray().assign_attrs(sample="A")
    assert sh.load(exported).attrs == {"run": 3, "sample": "A"}
    assert len(sh.Dataset({"u": U}, t=T, x=X, attrs={"any": object()}).to_frame()) == U.size
