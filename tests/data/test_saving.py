import pickle
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from scipy.io import savemat

import symhydro as sh

T, X = np.linspace(0, 1, 9), np.arange(9.0)
U = np.sin(X[None] - 3 * T[:, None])  # Square, so only labels can tell its axes.


@settings(max_examples=40)
@given(
    array_shapes(min_dims=2, max_dims=4, min_side=1, max_side=5),
    st.sampled_from(["u", "ρ", "file", "time", "T", "n_up"]),
    st.sampled_from([".npz", ".nc"]),
    st.booleans(),
    st.integers(0, 1000),
)
def test_a_dataset_loads_back_whole(tmp_path_factory, shape, name, suffix, ring, seed):
    random = np.random.default_rng(seed)
    grids = {axis: np.cumsum(random.random(n) + 0.1) for axis, n in zip("txyz", shape, strict=False)}
    values = np.where(random.random(shape) < 0.1, np.nan, random.normal(size=shape))
    fields = {name: values, "psi": np.exp(1j * random.normal(size=shape))}
    options = {
        "periodic": {"x": 7.5} if ring else False,
        "staggered": {"psi": -0.5},
        "attrs": {"J": [0.5, "é"]},
    }
    data, path = sh.Dataset(fields, **grids, **options), tmp_path_factory.getbasetemp() / f"saved{suffix}"
    data.save(path)
    for back in (sh.load(path), sh.load(data.to_xarray())):
        assert (back.fields, back.periodic, back.staggered, back.attrs) == (
            data.fields,
            data.periodic,
            data.staggered,
            data.attrs,
        )
        np.testing.assert_equal({**back.coords, **{n: back[n] for n in back}}, {**grids, **fields})


@pytest.mark.parametrize(
    "grammar", [None, ["t^gamma*u_xx", "Dx(u*u_x)", "sin(pi*u)*u_x", "|q|^0.5*u", "u*u_x"]]
)
def test_a_result_loads_back_whole(tmp_path, burgers, grammar):
    found = sh.discover(burgers.window(t=(0.1, 3)), grammar, max_terms=3)
    found.save(tmp_path / "result.json")
    back = sh.load_result(tmp_path / "result.json")
    assert back.to_json() == found.to_json()
    assert (back.equation, back.latex(), back.frontier.fits) == (
        found.equation,
        found.latex(),
        found.frontier.fits,
    )
    assert back.grammar.terms() == found.grammar.terms()
    assert sh.solve(back, burgers.window(t=(0.1, None))).held_out_error < 1e-4


def test_files_of_format_1_still_open(request):
    folder = request.path.parent / "format_1"
    data, found = sh.load(folder / "dataset.npz"), sh.load_result(folder / "result.json")
    assert (data.periodic, data.attrs) == ({"x": pytest.approx(2 * np.pi)}, {"law": "heat"})
    np.testing.assert_array_equal(sh.load(folder / "dataset.nc")["u"], data["u"])
    assert sh.compare(found, "u_t = u_xx/10", tolerance=1e-4)
    assert sh.solve(found, data).error < 1e-4


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade"),
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"term": "u_xx"', '"term": "__import__(os)"'), "unknown function"),
    ],
)
def test_a_bad_result_is_refused(request, tmp_path, edit, cause):
    (tmp_path / "bad.json").write_text(edit((request.path.parent / "format_1/result.json").read_text()))
    with pytest.raises(sh.InputError, match=cause):
        sh.load_result(tmp_path / "bad.json")


def test_a_write_replaces_neither_an_input_nor_half_a_file(tmp_path, burgers, monkeypatch):
    burgers.save(tmp_path / "a.npz")
    with pytest.raises(sh.InputError, match="is an input"):
        sh.load(tmp_path / "a.npz").window(t=(0, 1)).save(tmp_path / "a.npz")

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(sh.InputError, match="No space"):
        burgers.window(t=(0, 1)).save(tmp_path / "a.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]
    assert sh.load(tmp_path / "a.npz").shape == burgers.shape


def test_labelled_sources(tmp_path):
    array = xr.DataArray(U.T, dims=("Position", "time"), coords={"time": T, "Position": X}, name="u")
    array.to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    array.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["grid/t"], file["grid/x"], file["fields/u"] = T, X, U.T
        file["fields/u"].dims[0].label, file["fields/u"].dims[1].label = "x", "t"
    long = sh.load(array).to_frame()
    objects = [array, long, long.set_index(["x", "t"])["u"], pd.DataFrame(U, pd.Index(T, name="t"), X)]
    for source in [*objects, *tmp_path.iterdir()]:
        data = sh.load(source)
        np.testing.assert_array_equal(data["u"], U)
        np.testing.assert_array_equal(data.t, T)


def test_matlab_cells_and_structs(tmp_path):
    cell = np.empty(6, object)
    cell[:] = list(U[:6])
    savemat(tmp_path / "cell.mat", {"u": cell, "t": T[:6], "x": X})
    structs = np.array([(t, X, u) for t, u in zip(T[:6], U, strict=False)], [(name, "O") for name in "txu"])
    savemat(tmp_path / "structs.mat", {"s": structs})
    for name in ("cell.mat", "structs.mat"):
        np.testing.assert_array_equal(sh.load(tmp_path / name)["u"], U[:6])


def test_matlab_7_3(tmp_path):
    path, parts = tmp_path / "a.mat", np.rec.fromarrays([U[:6].T, -U[:6].T], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["#refs#/a"], file["run/t"], file["run/x"] = parts, T[None, :6], X[:, None]
        file["run/u"] = np.array([[file["#refs#/a"].ref]], h5py.ref_dtype)
        file["title"] = np.ones((9, 6), "u2")
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    data = sh.load(path)
    assert data.fields == ("u",)
    np.testing.assert_array_equal(data["u"], U[:6] * (1 - 1j))


def test_what_a_file_declares_is_checked_before_it_is_allocated(tmp_path):
    with h5py.File(tmp_path / "vast.h5", "w") as file:
        file.create_dataset("u", (10**6, 10**6), float, chunks=(100, 100))
    nest = [1.0] * 100
    for _ in range(6):
        nest = [nest] * 100
    (tmp_path / "nest.npy").write_bytes(pickle.dumps({"u": nest}))
    with h5py.File(tmp_path / "outside.h5", "w") as file:
        file.create_dataset("u", (9, 9), float, external=[(str(tmp_path / "nest.npy"), 0, 648)])
    for name, cause in (
        ("vast.h5", "memory is at hand"),
        ("nest.npy", "containers"),
        ("outside.h5", "other files"),
    ):
        with pytest.raises(sh.InputError, match=cause):
            sh.load(tmp_path / name)


def test_two_processes_share_a_cold_kernel_cache(tmp_path, burgers, monkeypatch):
    burgers.save(tmp_path / "a.npz")
    monkeypatch.setenv("SYMHYDRO_CACHE_DIR", str(tmp_path / "cache"))
    command = [sys.executable, "-m", "symhydro", "discover", tmp_path / "a.npz", "--terms", "u*u_x, u_xx"]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert all("0.10000*u_xx" in process.communicate()[0] for process in processes)
