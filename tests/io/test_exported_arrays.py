"""Arrays as MATLAB, Octave, Julia, NetCDF, TeNPy and QuTiP hand them over."""

import logging
import struct

import h5py
import netCDF4
import numpy as np
import pytest
from scipy.io import savemat

import symhydro as sh
from symhydro.report.inspection import Inspection

T, X = np.arange(6) / 2, np.arange(9.0)
U = np.random.default_rng(0).random((6, 9))


def test_a_workspace_with_a_string_object(tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    handle = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    names = b"".join(element(1, own) for own in (b"label", b"MCOS", b"string"))
    savemat(file := tmp_path / "a.mat", {"t": T, "x": X, "u": U})
    file.write_bytes(file.read_bytes() + element(14, flags(17) + names + element(14, handle)))
    data = sh.load(file, fields=["u"])
    assert (data["u"] == U).all() and "MATLAB object" in data.unused["label"]


def test_the_text_format_of_octave(tmp_path):
    rows = "\n".join(" ".join(map(repr, own)) for own in U.tolist())
    cube = "\n".join(map(repr, np.stack([U, 2 * U], -1).ravel("F").tolist()))
    text = (
        "# Created by Octave 8\n# name: t\n# type: double_range\n# base, limit, increment\n0 2.5 0.5\n\n\n"
        "# name: x\n# type: matrix\n# rows: 1\n# columns: 9\n 0 1 2 3 4 5 6 7 8\n\n\n"
        f"# name: u\n# type: matrix\n# rows: 6\n# columns: 9\n{rows}\n\n\n"
        f"# name: w\n# type: matrix\n# ndims: 3\n 6 9 2\n{cube}\n\n\n"
    )
    (file := tmp_path / "a.mat").write_text(text)
    data = sh.load(file, fields=["u"])
    assert (data["u"] == U).all() and (data.t == T).all()
    assert (sh.load(file, fields=["w"], grid={"y": (0, 1)})["w"][..., 1] == 2 * U).all()
    file.write_text(text + "# name: s\n# type: cell\n")
    with pytest.raises(sh.InputError, match="save -v7"):
        sh.load(file)


def test_the_ranges_of_julia(tmp_path):
    twice = [("hi", "f8"), ("lo", "f8")]
    stepped = [("ref", twice), ("step", twice), ("len", "i8"), ("offset", "i8")]
    with h5py.File(tmp_path / "a.jld2", "w", userblock_size=512) as file:
        file["t"] = np.array(((1.0, 0.0), (0.5, 0.0), 6, 3), stepped)
        file["x"] = np.array((0, 8), [("start", "i8"), ("stop", "i8")])
        file["u"] = U.T
    data = sh.load(tmp_path / "a.jld2")
    assert (data["u"] == U).all() and (data.t == T).all() and (data.x == X).all()


@pytest.fixture
def netcdf(tmp_path):
    file = netCDF4.Dataset(tmp_path / "a.nc", "w")
    for axis, size, points in (("t", None, T), ("x", 9, X)):
        file.createDimension(axis, size)
        file.createVariable(axis, "f8", axis)[:] = points
    return file


def test_a_variable_that_ends_before_its_dimension(netcdf, tmp_path):
    with netcdf:
        netcdf.createVariable("u", "f8", ("t", "x"))[:5] = U[:5]
    values = sh.load(tmp_path / "a.nc")["u"]
    assert (values[:5] == U[:5]).all() and np.isnan(values[5]).all()


def test_the_ancillary_variables_of_cf(netcdf, tmp_path):
    with netcdf:
        u, q, flag = (netcdf.createVariable(name, "f8", ("t", "x")) for name in ("u", "q", "flag"))
        u[:], q[:], flag[:] = U, U / 10, U > 0.5
        u.standard_name, u.ancillary_variables, flag.standard_name = "air_density", "q flag", "status_flag"
        q.standard_name, q.standard_error_multiplier = "air_density standard_error", 2
    data = sh.load(tmp_path / "a.nc")
    assert data.fields == ("u",) and data.errors["u"] == pytest.approx(U / 20)


@pytest.mark.filterwarnings("ignore")
def test_a_result_of_tenpy(tmp_path):
    tenpy = pytest.importorskip("tenpy")
    logging.getLogger("tenpy").addHandler(logging.NullHandler())
    measure = ["tenpy.simulations.measurement", "m_onsite_expectation_value", {"opname": "Sz"}]
    result = tenpy.run_simulation(
        simulation_class="RealTimeEvolution",
        model_class="XXZChain",
        model_params={"L": 6, "bc_MPS": "finite"},
        initial_state_params={"method": "lat_product_state", "product_state": [["down"]] * 3 + [["up"]] * 3},
        algorithm_class="TEBDEngine",
        algorithm_params={"dt": 0.1, "N_steps": 1, "trunc_params": {"chi_max": 8}},
        connect_measurements=[measure],
        final_time=0.75,
        output_filename=str(tmp_path / "a.h5"),
        log_params={"skip_setup": True},
    )["measurements"]
    data = sh.load(tmp_path / "a.h5")
    assert (data["Sz"] == result["<Sz>"]).all() and data.t == pytest.approx(result["evolved_time"])
    assert not data.inputs


def test_a_square_list_does_not_say_which_axis_is_time():
    sites = list(U[:, :6].T)
    with pytest.warns(sh.SymhydroWarning, match="QuTiP"):
        sh.Dataset({"n": sites}, t=T)
    assert (sh.Dataset({"n": sites}, t=T, axes="x,t")["n"] == U[:, :6]).all()


@pytest.mark.parametrize("axes", ["t,x,y", "t,y,x"])
def test_a_plane_in_one_flat_axis(tmp_path, axes):
    plane, grids = np.random.default_rng(0).random((6, 4, 3)), {"t": T, "x": X[:4], "y": X[:3]}
    flat = (plane if axes == "t,x,y" else plane.swapaxes(1, 2)).reshape(6, 12)
    np.savez(tmp_path / "a.npz", n=flat, **grids)
    assert (sh.Dataset({"n": flat}, **grids, axes=axes)["n"] == plane).all()
    assert (sh.load(tmp_path / "a.npz", axes=axes)["n"] == plane).all()
    with pytest.raises(sh.InputError, match="if y runs fastest"):
        sh.Dataset({"n": flat}, **grids)


def test_bitstrings_of_a_plane():
    counts = [{"110000": 1, "100000": 1}]
    grids = {"t": [0], "x": [0, 1], "y": [0, 1, 2]}
    assert sh.Dataset.from_shots({"n": counts}, **grids)["n"][0].tolist() == [[1, 0.5, 0], [0, 0, 0]]
    assert sh.Dataset.from_shots({"n": counts}, **grids, reverse_bits=True)["n"][0, 1].tolist() == [0, 0.5, 1]


def test_a_further_staggered_field_keeps_the_saved_ones(tmp_path):
    sh.Dataset({"u": U, "v": U}, t=T, x=X, staggered={"u": -0.5}).save(tmp_path / "a.npz")
    assert sh.load(tmp_path / "a.npz", staggered=["v"]).staggered == {"u": {"x": -0.5}, "v": {"x": 0.5}}


def test_every_guess_shows(tmp_path):
    np.savez(tmp_path / "a.npz", u=U.T, sigma_u=0.1 * U.T, time=T, x=X, V=np.cos(X))
    assert Inspection(sh.load(tmp_path / "a.npz").window(x=(0, 7))).to_dict()["guessed"] == [
        "the grid t is 'time'",
        "'u' has the axes x, t, in that order",
        "'sigma_u' is the standard error of u",
        "'V' is a known input, as it runs along x alone",
    ]
    assert "'u' has the axes x, t" in str(Inspection(sh.Dataset({"u": U.T}, t=T, x=X)))
    assert not Inspection(sh.Dataset({"u": U}, t=T, x=X)).to_dict()["guessed"]


def test_a_vast_covariance_asks_for_a_window():
    data = sh.Dataset({"n": np.zeros((2, 10**6))}, t=[0, 1], errors=0.1)
    with pytest.raises(sh.InputError, match="window of the sites"):
        data.covariance("n", 0)
