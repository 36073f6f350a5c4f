"""Which array is the time, the field, its error or an input; and a word on each that is none of them."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("error::symhydro.SymhydroWarning")

T, X = np.arange(6) * 0.25, np.arange(7) * 0.5 - 1
U = np.sin(X - 2 * T[:, None])
SIGMA = 0.1 + U**2
LONG = sh.Dataset({"u": U}, t=T, x=X).to_frame()
RANDOM = np.random.default_rng(0)
SHOTS = [RANDOM.normal(size=(count, 7)) for count in (9, 4, 12, 5, 8, 3)]


def npz(tmp_path, **arrays):
    np.savez(tmp_path / "a.npz", **{"t": T, "x": X, **arrays})
    return tmp_path / "a.npz"


def csv(tmp_path, frame, **options):
    frame.to_csv(tmp_path / "a.csv", **{"index": False, **options})
    return tmp_path / "a.csv"


def test_a_quantity_along_a_dimension_is_not_its_grid():
    with pytest.raises(sh.InputError, match="no times"):
        sh.load(xr.Dataset({"u": (("t", "x"), U), "T": ("t", 300 + T)}, {"x": X}))
    data = sh.load(xr.Dataset({"u": (("t", "x"), U), "z": ("t", np.cos(5 * T))}, {"x": X, "t": T}))
    assert (data.shape, list(data.inputs)) == ((6, 7), ["z_in"])


def test_a_hopping_is_no_time(tmp_path):
    data = sh.load(npz(tmp_path, t=1.0, times=T, u=U))
    assert (data.t.tolist(), data.attrs) == (T.tolist(), {"t": 1.0})


def test_a_last_axis_of_length_one(tmp_path):
    sources = [
        npz(tmp_path, u=U.T[:, :, None]),
        xr.DataArray(U[:, :, None], {"t": T, "x": X}, ("t", "x", "y")),
    ]
    for data in [*map(sh.load, sources), sh.Dataset({"u": U.T[:, :, None]}, t=T, x=X)]:
        np.testing.assert_array_equal(data["u"], U)


def test_grids_in_files_of_their_own(tmp_path, run):
    np.save(tmp_path / "u.npy", U.T)
    np.save(tmp_path / "t.npy", T)
    np.savetxt(tmp_path / "x.txt", X)
    for data in (
        sh.load(tmp_path / "u.npy", grid={"t": "t.npy", "x": tmp_path / "x.txt"}),
        sh.load(tmp_path),
    ):
        np.testing.assert_equal([data["u"], data.t, data.x], [U, T, X])
    assert (
        "6 × 7"
        in run("inspect", tmp_path / "u.npy", "--grid", f"t={tmp_path}/t.npy", "--grid", "x=./x.txt").stdout
    )
    with pytest.raises(sh.InputError, match=r"cannot open 'time\.npy'"):
        sh.load(tmp_path / "u.npy", grid={"t": "time.npy"})


@pytest.mark.parametrize("count", [3, 6, 12])
def test_a_cell_is_read_by_the_grids_and_not_by_its_length(tmp_path, count):
    runs, planes = np.empty(count, object), np.empty(count, object)
    for index in range(count):
        runs[index], planes[index] = index * U, index * np.outer(X, X[:5])
    scipy.io.savemat(tmp_path / "runs.mat", {"u": runs, "t": T, "x": X})
    scipy.io.savemat(tmp_path / "planes.mat", {"u": planes, "t": np.arange(count), "x": X, "y": X[:5]})
    assert len(sh.load(tmp_path / "runs.mat").fields) == count
    assert sh.load(tmp_path / "planes.mat").shape == (count, 7, 5)


@pytest.mark.parametrize("name", ["u_err", "u_sem", "sigma_u", "U_error", "err", "u err (a.u.)"])
def test_errors_by_their_name(tmp_path, name):
    sources = [npz(tmp_path, u=U.T, **{name: SIGMA.T}), csv(tmp_path, LONG.assign(**{name: SIGMA.ravel()}))]
    for source in sources:
        for data in (sh.load(source), sh.load(source, fields={"n": "u"}).select(u="n")):
            assert (data.fields, data.unused) == (("u",), {})
            np.testing.assert_allclose(data.errors["u"], SIGMA)
    assert len(sh.load(sources[0], fields={"u": "u", "v": name}).fields) == 2


def test_errors_by_option(tmp_path, run):
    path = npz(tmp_path, u=U, bars=SIGMA, each=SIGMA[:, 0])
    for given, expected in (("bars", SIGMA), ("each", SIGMA[:, :1] + 0 * U), (0.3, 0.3 + 0 * U)):
        np.testing.assert_array_equal(sh.load(path, fields=["u"], errors={"u": given}).errors["u"], expected)
        (seen,) = json.loads(run("inspect", path, "--field", "u", "--error", f"u={given}", "--json").stdout)[
            "trajectories"
        ]
        assert seen["fields"]["u"]["errors"]["max"] == expected.max()


def test_spins_are_no_errors(tmp_path):
    assert sh.load(npz(tmp_path, sigma_x=U, sigma_z=SIGMA, se=U)).fields == (
        "sigma_x",
        "sigma_z",
        "se",
    )


def test_inputs_in_every_kind_of_source(tmp_path):
    f, well = np.cos(5 * T), X**2
    table = LONG.assign(f=np.repeat(f, 7), V=np.tile(well, 6))
    labelled = xr.Dataset({"u": (("t", "x"), U), "f": ("t", f), "V": ("x", well)}, {"t": T, "x": X})
    path = npz(tmp_path, u=U, f=f, V=well)
    for data in [*map(sh.load, (table, labelled, path)), sh.load(path, fields=["u", "f"], inputs=["V"])]:
        assert data.fields == ("u",)
        np.testing.assert_equal(data.inputs, {"f": f, "V": well})


def test_parameters_of_runs(tmp_path, run):
    table = pd.concat([LONG.assign(run=n, nu=0.1 * n, L=7) for n in (1, 2)])
    labelled = xr.Dataset({"u": (("nu", "t", "x"), [U, U])}, {"t": T, "x": X, "nu": [0.1, 0.2]})
    for runs in (
        sh.load_runs(table, runs="run"),
        sh.load_runs(labelled, runs="nu"),
        sh.load_runs(npz(tmp_path, a=U, b=U), fields={"u": ["a", "b"]}, parameters={"nu": [0.1, 0.2]}),
    ):
        assert [data.parameters for data in runs] == [{"nu": 0.1}, {"nu": 0.2}]
    assert sh.load(npz(tmp_path, u=U, J=0.5), parameters={"hop": "J"}).parameters == {"hop": 0.5}
    assert (
        "2 values, and there is one run" in run("inspect", tmp_path / "a.npz", "--parameter", "U=1,2").stderr
    )


def shot_sources(tmp_path):
    np.save(tmp_path / "ragged.npy", {"t": T, "x": X, "n": [own.T for own in SHOTS]})
    yield tmp_path / "ragged.npy"
    (tmp_path / "a.json").write_text(
        json.dumps({"t": T.tolist(), "x": X.tolist(), "n": [s.tolist() for s in SHOTS]})
    )
    yield tmp_path / "a.json"
    padded = np.array([np.pad(own, ((0, 12 - len(own)), (0, 0)), constant_values=np.nan) for own in SHOTS])
    yield npz(tmp_path, n=padded.transpose(1, 2, 0))
    yield (labelled := xr.DataArray(padded, {"t": T, "x": X}, ("t", "shot", "x"), "n"))
    rows = labelled.to_dataframe().dropna().reset_index()
    yield rows.sample(frac=1, random_state=0)
    yield rows.drop(columns="shot")
    yield pd.DataFrame(np.concatenate(SHOTS), pd.Index(np.repeat(T, list(map(len, SHOTS))), name="t"), X)


def test_shots_in_every_kind_of_source(tmp_path):
    for number, source in enumerate(shot_sources(tmp_path)):
        data = sh.load(source, shots={"n": "u" if number == 6 else "n"})
        np.testing.assert_allclose(data["n"], [own.mean(axis=0) for own in SHOTS])
        np.testing.assert_allclose(data.covariance("n", 2), np.cov(SHOTS[2].T) / 12)
        assert not data.unused


def test_counts_of_bitstrings_in_files(tmp_path):
    counts = [{"0010": 3, "0110": 1}, {"0001": 2, "1000": 2, "0110": 4}]
    (tmp_path / "a.json").write_text(json.dumps({"time": [0, 1], "n": counts}))
    rows = [f"{t},{bits},{n}" for t, own in enumerate(counts) for bits, n in own.items()]
    (tmp_path / "a.csv").write_text("\n".join(["t,n,count", *rows]))
    for name in ("a.json", "a.csv"):
        data = sh.load(tmp_path / name, shots=["n"], grid={"x": (0, 3)})
        np.testing.assert_array_equal(data["n"], [[0, 0.25, 1, 0], [0.25, 0.5, 0.5, 0.25]])


def test_replicates_as_shots(tmp_path):
    data = sh.load(npz(tmp_path, a=U, b=U + 2), shots={"n": ["a", "b"]})
    np.testing.assert_allclose([data["n"], data.errors["n"]], [U + 1, 1 + 0 * U])


def test_the_driven_bose_gas(reference, run):
    file = reference / "experiment/driven_bose_gas/scan_7436.npy"
    options = ["--shots", "n=density_ripples", "--grid", "t=evol_time", "--grid", "x=0:98.62"]
    assert all(
        part in run("inspect", file, *options).stdout for part in ("33 × 95", "115 to 142 shots", "errors")
    )
    data = sh.load(file, shots={"n": "density_ripples"}, grid={"t": "evol_time", "x": (0, 98.62)})
    covariance = data.covariance("n", 20)
    assert covariance[40, 41] / np.sqrt(covariance[40, 40] * covariance[41, 41]) == pytest.approx(
        0.9, abs=0.06
    )


def moving(tmp_path):
    places = [
        np.sort(RANDOM.uniform(-0.02, 0.02, n) + np.linspace(-1, 2, n)) for n in (40, 44, 38, 41, 40, 43)
    ]
    snapshots = [
        pd.DataFrame({"t": t, "x": x, "u": np.sin(x - 2 * t), "u_err": 0.1 + 0 * x})
        for t, x in zip(T, places, strict=True)
    ]
    yield pd.concat(snapshots)
    (tmp_path / "a.json").write_text(
        json.dumps([{**own.to_dict("list"), "t": own.t[0]} for own in snapshots])
    )
    yield tmp_path / "a.json"
    yield npz(tmp_path, **{name: [own[name][:38] for own in snapshots] for name in ("x", "u", "u_err")})
    (tmp_path / "folder").mkdir()
    for index, own in enumerate(snapshots):
        own.to_csv(tmp_path / f"folder/s{index}.csv", index=False)
    yield tmp_path / "folder"


def test_positions_that_change_are_interpolated_on_request(tmp_path):
    for source in moving(tmp_path):
        with pytest.raises(sh.InputError, match="interpolate=True"):
            sh.load(source)
        data = sh.load(source, interpolate=True)
        np.testing.assert_allclose(data["u"], np.sin(data.x - 2 * T[:, None]), atol=1e-6)
        assert 0.06 < data.errors["u"].min() <= data.errors["u"].max() < 0.15


@pytest.mark.parametrize(
    ("arrays", "name", "reason"),
    [
        ({"weights": np.ones((3, 4))}, "weights", r"shape \(3, 4\)"),
        ({"levels": np.arange(3.0)}, "levels", "fits no grid"),
        ({"norm": 1 + 1e-6 * np.cos(9 * T)}, "norm", "nearly constant"),
        ({"step": np.arange(6)}, "step", "linear in t"),
        ({"u0": U[0]}, "u0", "snapshot of u"),
        ({"mask": U > 0}, "mask", "good points or the bad"),
        ({"u_err": U}, "u_err", "negative"),
        ({"names": np.array(["a", "b"])}, "names", "text"),
    ],
)
def test_an_array_that_is_left_out_is_named(tmp_path, run, arrays, name, reason):
    with pytest.warns(sh.SymhydroWarning, match=f"'{name}' was left out: .*{reason}"):
        data = sh.load(path := npz(tmp_path, u=U, **arrays))
    assert (data.fields, data.inputs, list(data.unused)) == (("u",), {}, [name])
    assert re.search(f"{name} .*{reason}", run("inspect", path).stdout)


@pytest.mark.parametrize("place", [2, 3])
def test_an_empty_column_is_named(tmp_path, place):
    (table := LONG.copy()).insert(place, "v", np.nan)
    with pytest.warns(sh.SymhydroWarning, match="'v' was left out: the column is empty"):
        assert sh.load(csv(tmp_path, table)).fields == ("u",)


def test_a_matrix_with_its_times_last_or_a_gap_in_its_header(tmp_path):
    np.testing.assert_allclose(sh.load(csv(tmp_path, pd.DataFrame(U, columns=X).assign(t=T)))["u"], U)
    for corner in ("t", ""):
        for gap in (2, 6):
            header = [corner, *("" if index == gap else x for index, x in enumerate(X))]
            with pytest.raises(sh.InputError, match=f"cell {gap + 2} of its header row is empty"):
                sh.load(csv(tmp_path, pd.DataFrame(np.column_stack([T, U]), columns=header)), axes="t,x")


@pytest.mark.parametrize("rows", [20, 3000])
def test_a_missing_first_cell_drops_no_row(tmp_path, rows):
    values = RANDOM.normal(size=(rows, 12))
    values[5:12, 0] = np.nan
    path = csv(tmp_path, pd.DataFrame(values), header=False, na_rep="#N/A")
    np.testing.assert_array_equal(sh.load(path, axes="t,x", grid={"t": (0, 1), "x": (0, 1)})["u"], values)


def test_data_with_no_space_axis_is_told_so(tmp_path):
    np.savez(tmp_path / "a.npz", t=T, a=np.sin(T), b=np.cos(T))
    for source in (pd.DataFrame({"t": T, "a": np.sin(T), "b": np.cos(T)}), tmp_path / "a.npz"):
        with pytest.raises(sh.InputError, match="no space axis"):
            sh.load(source)
    with pytest.raises(sh.InputError, match="no space axis"):
        sh.discover(sh.Dataset({"a": np.sin(T)[:, None]}, t=T))
    with pytest.raises(sh.InputError, match="no space axis"):
        sh.Dataset({"a": np.sin(T)}, t=T)


def troubled(tmp_path):
    """Sources that need a word from the user, with the flags that they already have."""
    yield npz(tmp_path, u=U[:, :6], x=X[:6]), []
    yield npz(tmp_path, u=U.T), ["--axes", "t,x"]
    np.savez(tmp_path / "a.npz", u=U, x=X, hold_time=T)
    yield tmp_path / "a.npz", []
    yield csv(tmp_path, pd.concat([LONG.assign(u=n * LONG.u, trial=n) for n in (1, 2)])), []
    yield csv(tmp_path, pd.DataFrame(np.column_stack([U, T])), header=False), []
    yield csv(tmp_path, next(moving(tmp_path))), []
    np.save(tmp_path / "a.npy", {"t": T, "x": X, "n": SHOTS})
    yield tmp_path / "a.npy", []
    scipy.io.savemat(tmp_path / "a.mat", {f"run{n}": {"t": n * T, "x": X, "u": U} for n in (1, 2)})
    yield tmp_path / "a.mat", []
    yield npz(tmp_path, n=RANDOM.normal(size=(6, 7, 7))), ["--shots", "n"]
    yield npz(tmp_path, u=U[:, :6], x=X[:6], f=np.cos(5 * T)), ["--axes", "t,x", "--input", "f"]


def test_advice_works_when_it_is_followed(tmp_path, run):
    for path, flags in troubled(tmp_path):
        refused = run("inspect", path, *flags)
        assert refused.exit_code == 2, refused.stdout
        assert not re.search(r"\w=[{\"]|=True|[\ufdd0-\ufdd2]", refused.stderr)
        offers = re.findall(r"(--interpolate)|(--[a-z]+) ('.*?'|\S*[^\s.,])", refused.stderr)
        concrete = [shlex.split(" ".join(o)) for o in offers if not re.search(r"NAME|FIRST|t\.npy", o[2])]
        assert concrete, refused.stderr
        for offer in concrete:
            kept = flags[: flags.index(offer[0])] if offer[0] in flags else flags
            assert run("inspect", path, *kept, *offer).exit_code == 0, (offer, refused.stderr)


def test_python_is_told_keywords(tmp_path):
    for path, flags in troubled(tmp_path):
        if not flags:
            with pytest.raises(sh.InputError) as refusal:
                sh.load(path)
            assert re.search(r"\w=[{\"]|=True", str(refusal.value))
            assert not re.search(r"--\w|[\ufdd0-\ufdd2]", str(refusal.value))
