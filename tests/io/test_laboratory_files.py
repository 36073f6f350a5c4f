"""Files as programs in a laboratory write them, where a reader could be wrong and not notice."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import tifffile
import xarray as xr

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("error::symhydro.SymhydroWarning")

# Square, so that no length tells a transposed array from the right one.
T, X = np.arange(6) * 0.25, np.arange(6) * 0.5 - 1
U = np.sin(X - 3 * T[:, None])
SIGMA, DRIVE = 0.1 + U**2, np.cos(5 * T)
LABELLED = xr.Dataset({"u": (("t", "x"), U)}, {"t": T, "x": X})
LONG = LABELLED.to_dataframe().reset_index()
MATRIX = LABELLED.u.to_pandas()


def npz(tmp_path, **arrays):
    np.savez(tmp_path / "a.npz", **{"t": T, "x": X, **arrays})
    return tmp_path / "a.npz"


def as_json(tmp_path, content):
    text = content if isinstance(content, str) else json.dumps(content, default=lambda own: own.tolist())
    (tmp_path / "a.json").write_text(text)
    return tmp_path / "a.json"


def assert_is_u(data):
    for own, expected in ((data[data.fields[0]], U), (data.t, T), (data.x, X)):
        np.testing.assert_allclose(own, expected, atol=1e-7)


def load_warned(source, message, **options):
    with pytest.warns(sh.SymhydroWarning) as caught:
        data = sh.load(source, **options)
    assert any(message in str(warning.message) for warning in caught)
    return data


def test_errors_from_elsewhere_are_stored_like_the_field(tmp_path):
    np.save(tmp_path / "bars.npy", SIGMA.T)
    (0.1 + MATRIX**2).to_csv(tmp_path / "bars.csv")
    for bars in (SIGMA.T, "bars.npy", "bars.csv"):
        data = sh.load(npz(tmp_path, u=U.T), axes="x,t", errors={"u": bars})
        np.testing.assert_allclose(data.errors["u"], SIGMA)


def test_an_input_has_its_axes_in_the_stated_order(tmp_path):
    path = npz(tmp_path, y=X, u=U[:, :, None] + X, trap=SIGMA)
    data = sh.load(path, axes="t,x,y", inputs={"V(y,x)": "trap"})
    np.testing.assert_array_equal(data.inputs["V"], SIGMA.T)


def test_advice_on_an_input_file_suits_the_command_line(tmp_path, run):
    np.save(tmp_path / "f.npy", DRIVE)
    start = ("inspect", npz(tmp_path, u=U), "--axes", "t,x", "--input")
    assert "'f(t)=f.npy'" in run(*start, "f=f.npy").output
    assert run(*start, "f(t)=f.npy").exit_code == 0


@pytest.mark.parametrize("name", ["2nd", "time:s"])
def test_any_name_of_a_grid_on_the_command_line(tmp_path, run, name):
    LONG.rename(columns={"t": name}).to_csv(tmp_path / "a.csv", index=False)
    assert run("inspect", tmp_path / "a.csv", "--grid", f"t={name}").exit_code == 0


def test_as_many_points_are_not_the_same_grid():
    data = load_warned(LABELLED.assign(W=("xs", X**2)).assign_coords(xs=X + 10), "another grid")
    assert not data.inputs


def test_a_field_on_the_bonds_of_the_grid():
    source = xr.Dataset({"v": (("t", "bond"), U), "u": (("t", "x"), U)}, {"t": T, "x": X, "bond": X + 0.25})
    for data in (load_warned(source, "taken as staggered"), sh.load(source, staggered=["v"])):
        assert_is_u(data)
        assert data.staggered == {"v": {"x": 0.5}}
    load_warned(source.assign_coords(bond=X - 0.25), "has the offset", staggered=["v"])


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"v": -U, "err": SIGMA}, "named like an error"),
        ({"u_err_low": SIGMA}, "named like an error"),
        ({"u_err": np.where(U > 0, np.inf, SIGMA)}, "infinity"),
        ({"t_err": np.repeat(DRIVE**2, 6)}, "error of a coordinate"),
        ({"n_shots": np.repeat([9, 4, 12, 5, 8, 3], 6)}, "counts the shots"),
        ({"mask": (U > 0) * 1}, "good points or the bad"),
    ],
)
def test_columns_that_are_neither_fields_nor_inputs(columns, reason):
    data = load_warned(LONG.assign(**{name: np.ravel(own) for name, own in columns.items()}), reason)
    assert (list(data.unused), data.inputs, data.errors) == (list(columns)[-1:], {}, {})


def test_errors_with_their_field_in_brackets():
    data = sh.load(LONG.assign(**{"v": 1 - LONG.u, "err(u)": SIGMA.ravel(), "σ(v)": SIGMA.ravel()}))
    assert data.fields == tuple(data.errors) == ("u", "v")


def test_an_input_gets_a_name_that_is_no_derivative():
    assert list(sh.load(LABELLED.assign(u_t=("t", 1e-200 * DRIVE))).inputs) == ["u_t_in"]


def test_a_pandas_matrix_in_json_is_not_transposed(tmp_path):
    path = as_json(tmp_path, MATRIX.to_json(orient="split"))
    with pytest.raises(sh.InputError, match=r"\(index, columns\) is known as time"):
        sh.load(path)
    assert_is_u(sh.load(path, grid={"t": "index"}))


@pytest.mark.parametrize(
    "content",
    [
        LONG.to_json(orient="index"),
        {"columns": ["t", "x", "u"], "data": LONG.to_numpy(), "author": "A"},
        {"x": X, "frames": [{"t": t, "u": u} for t, u in zip(T, U, strict=True)], "none": [[], []]},
        {"dims": 2, "coords": {"x": X}, "frames": [{"t": t, "u": u} for t, u in zip(T, U, strict=True)]},
    ],
)
def test_shapes_of_json(tmp_path, content):
    assert_is_u(sh.load(as_json(tmp_path, content)))


def test_a_key_that_only_some_records_have(tmp_path):
    records = LONG.to_dict("records")
    records[3]["note"] = "laser unlocked"
    assert_is_u(load_warned(as_json(tmp_path, records), "only some of the records"))


def test_keys_yield_to_a_list_of_times(tmp_path):
    by_site = {str(site): U[:5, site] for site in (3, 1, 0, 2, 5, 4)}
    data = sh.load(as_json(tmp_path, {"t": T[:5], "x": X, "u": by_site}))
    np.testing.assert_array_equal(data["u"], U[:5])


def test_keys_in_any_order_line_up(tmp_path):
    content = {
        "x": X,
        "u": dict(zip(T, U, strict=True)),
        "u_err": dict(zip(T[::-1], SIGMA[::-1], strict=True)),
    }
    np.testing.assert_array_equal(load_warned(as_json(tmp_path, content), "keys").errors["u"], SIGMA)


def test_a_list_of_runs_is_no_axis_of_space(tmp_path):
    path = as_json(tmp_path, [{"t": T[:5], "x": X, "u": k * U[:5]} for k in (1, 2)])
    assert load_warned(path, '["u_1/u", "u_2/u"]').shape == (5, 6)
    assert len(sh.load_runs(path, fields={"u": ["u_1/u", "u_2/u"]})) == 2


@pytest.mark.parametrize("as_attribute", [False, True])
def test_a_group_for_each_step(tmp_path, as_attribute):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = X
        file.create_group("setup").attrs["nu"] = 0.1
        for step, (time, profile) in enumerate(zip(T, U, strict=True)):
            group = file.create_group(f"step{5 * step}")
            group["u"] = profile
            (group.attrs if as_attribute else group)["time"] = time
    data = sh.load(tmp_path / "a.h5", parameters=["nu"])
    assert_is_u(data)
    assert data.parameters == {"nu": 0.1}


def test_an_attribute_is_not_the_field_in_another_letter_case():
    assert sh.load(LABELLED.assign_attrs(U=2.0), parameters=["U"]).parameters == {"U": 2}


def test_runs_with_a_hopping_are_no_steps(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for run in (1, 2, 3):
            file.create_group(f"run{run}").update({"t": 0.1 * run, "times": T, "x": X, "u": U})
        file["run2/u"].attrs["scale_factor"] = 2 + T
    assert_is_u(sh.load(tmp_path / "a.h5", fields={"u": "run2/u"}, axes="t,x"))


def test_a_cell_with_one_number_in_each_entry(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"t": T, "x": X, "u": U.astype(object)})
    assert_is_u(sh.load(tmp_path / "a.mat", axes="t,x"))


def test_a_kymograph_with_a_pixel_size(tmp_path):
    options = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", U[:5].astype("f4"), **options)
    data = sh.load(tmp_path / "a.tif", grid={"t": (0, 1)})
    np.testing.assert_allclose(data["u"], U[:5], atol=1e-6)
    np.testing.assert_allclose(data.x, X + 1)


def test_dates_wherever_they_stand(tmp_path):
    dates, folder = pd.to_datetime(4 * T, unit="s"), tmp_path / "series"
    folder.mkdir()
    for index in range(6):
        LABELLED.assign_coords(t=dates).isel(t=[index]).to_netcdf(folder / f"{index}.nc", engine="h5netcdf")
    zoned = LONG.assign(t=dates.repeat(6).tz_localize("UTC"))
    for source in (npz(tmp_path, t=dates.to_numpy(), u=U), zoned, folder):
        assert load_warned(source, "seconds", axes="t,x").t.tolist() == list(range(6))


def test_months(tmp_path):
    path = npz(tmp_path, t=np.arange("2020-01", "2020-07", dtype="M8[M]"), u=U)
    assert load_warned(path, "seconds", axes="t,x").t[1] == 31 * 86400


def test_types_of_pandas():
    assert_is_u(sh.load(LONG.astype(object).assign(ok=pd.array([True] * 35 + [None]))))


def test_a_table_along_z():
    assert_is_u(sh.load(LONG.rename(columns={"x": "z"})))


def test_numbers_in_the_labels_place_the_columns():
    shuffled = MATRIX.iloc[:, [0, 1, 4, 5, 2, 3]]
    assert_is_u(load_warned(shuffled.rename(columns="n_{}".format), "taken as their coordinates"))
    assert_is_u(sh.load(shuffled.rename(columns="u(x={})".format)))
    load_warned(MATRIX, "was ignored", runs="trial")


def test_a_sheet_of_words_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        LONG.to_excel(book, sheet_name="data", index=False)
        pd.DataFrame({"who": ["A"]}).to_excel(book, sheet_name="about", index=False)
    assert list(sh.load(tmp_path / "a.xlsx").unused) == ["about"]


def test_columns_beside_bitstrings():
    table = pd.DataFrame({"t": [0, 0, 1, 1], "bits": ["01", "10"] * 2, "N": 1, "f": [1, 1, 3, 3]})
    options = {"shots": {"n": "bits"}, "grid": {"x": (0, 1)}}
    data = sh.load(table.assign(shots=4, count=[1, 3, 2, 2]), inputs=["f"], parameters=["N"], **options)
    assert data["n"].tolist() == [[0.75, 0.25], [0.5, 0.5]]
    assert (data.inputs["f"].tolist(), data.parameters) == ([1, 3], {"N": 1})
    load_warned(table.drop(columns="N").assign(p=[0.25, 0.75, 0.5, 0.5]), "taken as one shot", **options)


def test_a_temperature_is_not_the_time_of_a_snapshot(tmp_path):
    for kind in ("mat", "dat"):
        (tmp_path / kind).mkdir()
    for index, (time, profile) in enumerate(zip(T, U, strict=True)):
        scipy.io.savemat(tmp_path / f"mat/u_t{time}.mat", {"x": X, "u": profile, "T": 300.0 - index})
        np.savetxt(tmp_path / f"dat/u_{index}.dat", np.c_[X, profile], header=f"T = 300 K, t = {time}")
    assert_is_u(load_warned(tmp_path / "mat", "'T' was left out"))
    assert_is_u(sh.load(tmp_path / "dat"))


def test_negative_times_in_names_and_a_column_of_remarks(tmp_path):
    for time, profile in zip(T - 0.5, U, strict=True):
        pd.DataFrame({"x": X, "u": profile, "note": "ok"}).to_csv(tmp_path / f"u_{time}.csv", index=False)
    data = load_warned(tmp_path, "'note' was left out")
    np.testing.assert_allclose(data.t, T - 0.5)
    np.testing.assert_allclose(data["u"], U)


def test_a_folder_of_runs_is_no_series(tmp_path):
    for run in range(3):
        np.savez(tmp_path / f"run{run}.npz", t=T, x=X, u=U)
    with pytest.raises(sh.InputError, match="several times"):
        sh.load(tmp_path)


def test_one_numbered_array_is_no_series(tmp_path):
    for name, values in {"t": T, "x": X, "u": U, "u0": U[0]}.items():
        np.save(tmp_path / f"{name}.npy", values)
    assert_is_u(load_warned(tmp_path, "'u0' was left out", axes="t,x"))


@pytest.mark.parametrize("as_counts", [False, True])
def test_a_folder_of_shots(tmp_path, as_counts):
    for time, count in ((0.5, 1), (1.5, 3)):
        shots = {"011": count, "100": 1} if as_counts else [[0, 1, 1]] * count + [[1, 0, 0]]
        (tmp_path / f"t{time}.json").write_text(json.dumps({"raw": shots}))
    data = sh.load(tmp_path, shots={"n": "raw"}, grid={"x": (0, 2)})
    assert data["n"].tolist() == [[0.5, 0.5, 0.5], [0.25, 0.75, 0.75]]
