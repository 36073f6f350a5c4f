"""Files written by each format's own library must give the numbers that were written."""

import json
import os
import pickle
import subprocess
import sys

import h5py
import hdf5storage
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
import xarray as xr
import zarr
from PIL import Image

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("error::symhydro.SymhydroWarning")

T, X = np.arange(6) * 0.25, np.arange(7) * 0.5 - 1
U = np.sin(X - 2 * T[:, None])
HOLE = np.arange(U.size).reshape(U.shape) == 17
SQUARE = U[:, :6]


def assert_is(data, values=U, t=T, x=X, name="u"):
    assert data.fields == (name,)
    np.testing.assert_allclose(data[name], values, atol=1e-12)
    np.testing.assert_allclose(np.append(data.t, data.x), np.append(t, x), atol=1e-12)


def netcdf(path, values, kind="f8", form="NETCDF4", fill=None, **attributes):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, points in (("t", T), ("x", X)):
            file.createDimension(name, len(points))
            file.createVariable(name, "f8", (name,))[:] = points
        variable = file.createVariable("u", kind, ("x", "t"), fill_value=fill)
        variable.setncatts(attributes)
        variable[:] = values.T
    return path


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize(
    ("values", "options"),
    [
        (np.ma.masked_array(U, HOLE), {}),
        (np.ma.masked_array(U, HOLE), {"kind": "f4"}),
        (np.ma.masked_array(U, HOLE), {"fill": -9.0}),
        (np.where(HOLE, -999, U), {"valid_range": [-5.0, 5.0]}),
        (np.where(HOLE, 77, U), {"valid_max": 5.0}),
        (np.where(HOLE, 77, U), {"missing_value": 77.0}),
        (np.ma.masked_array(U + 3, HOLE), {"kind": "i2", "scale_factor": 1e-4, "add_offset": 3.0}),
    ],
    ids=range(7),
)
def test_netcdf_masks_what_its_own_library_masks(tmp_path, form, values, options):
    with netCDF4.Dataset(path := netcdf(tmp_path / "a.nc", values, form=form, **options)) as file:
        expected = file["u"][:].T.filled(np.nan)
    assert np.isnan(expected).sum() == 1
    assert_is(sh.load(path), expected)


def test_an_xarray_object_from_a_file_is_masked_like_the_file(tmp_path):
    with xr.open_dataset(netcdf(tmp_path / "a.nc", np.ma.masked_array(U, HOLE)), engine="netcdf4") as opened:
        assert_is(sh.load(opened), np.where(HOLE, np.nan, U))


def test_cdf5_without_its_library_names_it(tmp_path, monkeypatch):
    path = netcdf(tmp_path / "a.nc", U, form="NETCDF3_64BIT_DATA")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(sh.InputError, match=r"CDF-5.*netCDF4"):
        sh.load(path)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", "zarr"])
@pytest.mark.parametrize("origin", [pd.Timedelta(0), pd.Timestamp("2024-05-01 12:00")])
def test_clock_times_are_seconds_in_memory_and_in_a_file(tmp_path, engine, origin):
    stored = xr.Dataset({"u": (("t", "x"), U)}, {"t": origin + pd.to_timedelta(T * 1000, "ms"), "x": X})
    if engine == "zarr":
        stored.to_zarr(tmp_path / "a", consolidated=False)
    else:
        stored.to_netcdf(tmp_path / "a", engine=engine)
    for source in (stored, tmp_path / "a"):
        with pytest.warns(sh.SymhydroWarning, match="taken as seconds"):
            assert_is(sh.load(source))


def test_plain_numbers_keep_their_unit_and_say_so():
    stored = xr.Dataset({"u": (("t", "x"), U)}, {"t": ("t", T, {"units": "hours"}), "x": X})
    with pytest.warns(sh.SymhydroWarning, match="in hours"):
        assert_is(data := sh.load(stored))
    assert data.attrs["units"] == {"t": "hours"}


def test_netcdf_groups_and_declared_axes(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, axis, points in (("hold", "T", T), ("well", "X", X[:6])):
            file.createDimension(name, None if axis == "T" else 6)
            file.createVariable(name, "f8", (name,))[:] = points
            file[name].axis = axis
        file.createGroup("run").createVariable("u", "f8", ("well", "hold"))[:] = SQUARE.T
    assert_is(sh.load(tmp_path / "a.nc"), SQUARE, x=X[:6])


def test_hdf5_scales_by_any_name_behind_a_user_block(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=1024) as file:
        file["tasks/u"], file["scales/iteration"] = SQUARE.T, np.arange(6)
        for index, (label, name, points) in enumerate((("x", "x_hash_ab12", X[:6]), ("t", "clock", T))):
            file[f"scales/{name}"] = points
            file[f"scales/{name}"].make_scale(name)
            file["tasks/u"].dims[index].label = label
            file["tasks/u"].dims[index].attach_scale(file[f"scales/{name}"])
    for grid in (None, {"t": "clock"}, {"t": "scales/clock"}):
        with pytest.warns(sh.SymhydroWarning, match="iteration"):
            assert_is(sh.load(tmp_path / "a.h5", grid=grid), SQUARE, x=X[:6])


def test_hdf5_fill_values_and_links(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["grids/a"], file["grids/b"] = T, X
        file["run/t"], file["run/x"] = h5py.SoftLink("/grids/a"), h5py.SoftLink("/grids/b")
        file.create_dataset("run/u", U.shape, float, fillvalue=-999.0)[:4] = U[:4]
        file["run/v"] = h5py.ExternalLink("other.h5", "/v")
    data = sh.load(tmp_path / "a.h5", fields=["run/u"])
    assert_is(data, np.where(T[:, None] < 1, U, np.nan))
    assert "another file" in data.unused["run/v"]


def test_a_compression_that_needs_a_plugin(tmp_path):
    import hdf5plugin

    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["t"], file["x"] = T, X
        file.create_dataset("u", data=np.round(U), **hdf5plugin.Zstd())
    script = "import sys, symhydro as sh; {}; print(sh.load(sys.argv[1])['u'].sum())"
    environment = {key: value for key, value in os.environ.items() if key != "HDF5_PLUGIN_PATH"}
    done = [
        subprocess.run(
            [sys.executable, "-c", script.format(s), tmp_path / "a.h5"],
            env=environment,
            capture_output=True,
            text=True,
        )
        for s in ("pass", "sys.modules['hdf5plugin'] = None")
    ]
    assert float(done[0].stdout) == np.round(U).sum()
    assert "compressed with Zstandard" in done[1].stderr
    assert "damaged" not in done[1].stderr


def zarr_group(path, version):
    if zarr.__version__.startswith("2"):
        return zarr.open_group(str(path), mode="w") if version == 2 else pytest.skip("it needs zarr 3")
    return zarr.open_group(str(path), mode="w", zarr_format=version)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_zeros_are_data(tmp_path, version):
    group = zarr_group(tmp_path / "a.zarr", version).create_group("run")
    for name, values, dims in (("u", np.maximum(U, 0), ["t", "x"]), ("t", T, ["t"]), ("x", X, ["x"])):
        array = group.zeros(
            name=name,
            shape=values.shape,
            dtype="f8",
            **({} if zarr.__version__[0] == "2" else {"zarr_format": version}),
        )
        array[:] = values
        if version == 2:
            array.attrs["_ARRAY_DIMENSIONS"] = dims
    assert_is(sh.load(tmp_path / "a.zarr"), np.maximum(U, 0))


def test_zarr_fill_values_bare_arrays_and_pickles(tmp_path):
    stored = xr.Dataset({"u": (("t", "x"), np.where(HOLE, np.nan, U))}, {"t": T, "x": X})
    stored.to_zarr(tmp_path / "a.zarr", consolidated=False, encoding={"u": {"_FillValue": -999.0}})
    assert_is(sh.load(tmp_path / "a.zarr"), np.where(HOLE, np.nan, U))
    zarr.save_array(str(tmp_path / "bare.zarr"), U)
    assert_is(sh.load(tmp_path / "bare.zarr", grid={"t": T, "x": X}))
    (tmp_path / "p.zarr").mkdir()
    (tmp_path / "p.zarr/.zarray").write_text(json.dumps({"shape": [6, 7], "filters": [{"id": "pickle"}]}))
    with pytest.raises(sh.InputError, match="could run code"):
        sh.load(tmp_path / "p.zarr")


def version_7_3(path, content):
    hdf5storage.savemat(str(path), content, store_python_metadata=False)


@pytest.mark.parametrize("save", [scipy.io.savemat, version_7_3])
def test_matlab_counts_cells_down_their_columns(tmp_path, save):
    cell = np.empty((2, 2), object)
    cell[0, 0], cell[1, 0], cell[0, 1], cell[1, 1] = U, 2 * U, 3 * U, 4 * U
    save(tmp_path / "a.mat", {"u": cell, "t": T, "x": X, "title": "a quench"})
    data = sh.load(tmp_path / "a.mat")
    np.testing.assert_allclose([data[f"u_{k}"] / k for k in (1, 2, 3, 4)], [U] * 4)
    assert data.attrs == {"title": "a quench"}


@pytest.mark.parametrize("save", [scipy.io.savemat, version_7_3])
def test_a_struct_has_its_own_grids(tmp_path, save):
    save(tmp_path / "a.mat", {"t": T, "x": X, "u": U, "run2": {"t": 2 * T, "x": 3 * X, "v": -U}})
    assert_is(sh.load(tmp_path / "a.mat", fields=["v"]), -U, 2 * T, 3 * X, "v")
    with pytest.warns(sh.SymhydroWarning) as told:
        assert_is(sh.load(tmp_path / "a.mat"))
    assert any("'run2/v' was left out: it lies on another grid" in str(own.message) for own in told)


def test_sparse_matrices(tmp_path):
    sparse = scipy.sparse.csc_matrix(np.maximum(U, 0))
    scipy.io.savemat(tmp_path / "old.mat", {"u": sparse, "t": T, "x": X})
    version_7_3(tmp_path / "new.mat", {"t": T, "x": X})
    with h5py.File(tmp_path / "new.mat", "a") as file:
        file["u/data"], file["u/ir"], file["u/jc"] = sparse.data, sparse.indices, sparse.indptr
        file["u"].attrs["MATLAB_sparse"] = len(T)
    for name in ("old.mat", "new.mat"):
        assert_is(sh.load(tmp_path / name), np.maximum(U, 0))


def test_a_pickled_mask_is_honoured(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"u": np.ma.masked_array(U, HOLE), "t": T, "x": X}))
    assert_is(sh.load(tmp_path / "a.pkl"), np.where(HOLE, np.nan, U))


LONG = sh.Dataset({"u": U}, t=T, x=X).to_frame()
JSON = {
    "arrays": json.dumps({"time": T.tolist(), "x": X.tolist(), "u": U.tolist()}),
    "nested": json.dumps({"grid": {"t": T.tolist(), "x": X.tolist()}, "data": {"u": U.T.tolist()}}),
    "snapshots": json.dumps([{"t": t, "x": X.tolist(), "u": u.tolist()} for t, u in zip(T, U, strict=True)]),
    "lists": json.dumps(LONG.to_dict("list")),
    "xarray": json.dumps(xr.Dataset({"u": (("x", "t"), U.T)}, {"t": T, "x": X}).to_dict()),
    "lines": LONG.to_json(orient="records", lines=True, double_precision=15),
    **{o: LONG.to_json(orient=o, double_precision=15) for o in ("records", "split", "columns", "table")},
}


@pytest.mark.parametrize("layout", JSON)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_json(tmp_path, layout, encoding):
    (tmp_path / "a.json").write_text(JSON[layout], encoding=encoding)
    assert_is(sh.load(tmp_path / "a.json"))


def test_json_as_a_laboratory_publishes_it(tmp_path):
    profile = [
        [None if hole else u for u, hole in zip(*row, strict=True)] for row in zip(U, HOLE, strict=True)
    ]
    content = {"time": T.tolist(), "profile": profile, "profile_err": (0.1 + U**2).tolist()}
    (tmp_path / "a.json").write_text(json.dumps(content))
    with pytest.warns(sh.SymhydroWarning, match="counts sites"):
        data = sh.load(tmp_path / "a.json")
    assert_is(data, np.where(HOLE, np.nan, U), x=np.arange(7), name="profile")
    np.testing.assert_array_equal(data.errors["profile"], 0.1 + U**2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"t": [0, 1],\n "u": [[1, 2], [3,', "not valid JSON.*line 2"),
        (b'{"format": 1, "equations": []}', "saved result"),
        (b"\x1f\x8b\x08" + bytes(30), "gzip"),
        (b"PAR1" + bytes(30), "Parquet"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, content, cause):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(sh.InputError, match=cause):
        sh.load(tmp_path / "data")


# (t, row, column). Columns run along x.
STACK = np.random.default_rng(0).integers(0, 60000, (6, 5, 7)).astype("u2")
PIXELS = {"x": (0, 6), "y": (0, 4)}


def one_page_at_a_time(path):
    for page in STACK:
        tifffile.imwrite(path, page, append=True)


def with_pillow(path):
    first, *rest = map(Image.fromarray, STACK)
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


@pytest.mark.parametrize(
    "write", [lambda path: tifffile.imwrite(path, STACK), one_page_at_a_time, with_pillow]
)
def test_tiff_stacks(tmp_path, write):
    write(tmp_path / "a.tif")
    data = sh.load(tmp_path / "a.tif", grid={"t": T, **PIXELS})
    np.testing.assert_array_equal(data["u"], STACK.transpose(0, 2, 1))
    np.testing.assert_array_equal(
        sh.load(tmp_path / "a.tif", grid={"t": T, **PIXELS}, axes="t,x,y")["u"], STACK
    )


def test_imagej_and_ome_give_their_scales(tmp_path):
    imagej = {"axes": "TYX", "finterval": 0.25, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(2, 4), metadata=imagej)
    ome = {"axes": "TYX", "TimeIncrement": 0.25, "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata=ome)
    for name in ("a.tif", "a.ome.tif"):
        assert_is(data := sh.load(tmp_path / name), STACK.transpose(0, 2, 1), x=X + 1)
        assert data.coords["y"][-1] == 1


@pytest.mark.parametrize(("ending", "mode"), [("png", None), ("png", "RGB"), ("tif", None), ("bmp", "L")])
def test_a_folder_of_images(tmp_path, ending, mode):
    stack = (STACK // 256).astype("u1") if mode else STACK
    for index, page in enumerate(stack):
        Image.fromarray(page).convert(mode).save(
            tmp_path / f"frame{2 * index}.{ending}"
        ) if mode else Image.fromarray(page).save(tmp_path / f"frame{2 * index}.{ending}")
    np.savetxt(tmp_path / "times.txt", T)
    assert_is(sh.load(tmp_path, grid=PIXELS), stack.transpose(0, 2, 1), x=np.arange(7))


def test_one_image_of_space_against_time(tmp_path):
    Image.fromarray(STACK[:, 0]).save(tmp_path / "a.png")
    assert_is(sh.load(tmp_path / "a.png", grid={"t": T, "x": X}), STACK[:, 0])
    assert_is(sh.load(tmp_path / "a.png", grid={"t": (0, 1.25), "x": (-1, 2)}, axes="t,x"), STACK[:, 0])


def test_a_folder_keeps_the_labels_of_its_files(tmp_path):
    plane = np.sin(X - T[:, None, None]) * (2 + np.cos(X[:, None]))  # (t, y, x)
    for index, time in enumerate(T):
        with h5py.File(tmp_path / f"s{index}.h5", "w") as file:
            file["x"], file["y"], file["t"] = X, X, time
            file["u"] = plane[index].T if index % 2 else plane[index]
            file["u"].dims[0].label, file["u"].dims[1].label = "xy" if index % 2 else "yx"
    assert_is(sh.load(tmp_path), plane.transpose(0, 2, 1))


@pytest.mark.parametrize("cells", [{"xs": "xt"}, {"xs": "tx", "sizes": "tx"}])
def test_a_cell_of_grids_is_no_moving_positions(tmp_path, cells):
    from scipy.io import savemat

    grids = {"t": np.linspace(0, 1, 11), "x": np.linspace(0, 2, 20)}
    u = np.sin(grids["x"] - grids["t"][:, None])
    workspace = {name: np.array([grids[axis] for axis in axes], object) for name, axes in cells.items()}
    savemat(tmp_path / "run.mat", {**grids, "u": u, **workspace})
    with pytest.warns(sh.SymhydroWarning, match="left out"):
        data = sh.load(tmp_path / "run.mat")
    np.testing.assert_array_equal(data["u"], u)
    np.testing.assert_array_equal(data.x, grids["x"])
