import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import symhydro as sh

T, X = np.linspace(0, 1, 6), np.arange(8.0)
U = np.sin(X[None] - T[:, None])
CONTENT = {"u": U, "t": T, "x": X}


def pickled(protocol):
    return lambda path, content: path.write_bytes(pickle.dumps(content, protocol))


WRITERS = {
    "a.npz": lambda path, content: np.savez(path, **content),
    "b.npz": lambda path, content: np.savez_compressed(path, **content),
    "dict.npy": np.save,
    "a.mat": savemat,
    "struct.mat": lambda path, content: savemat(path, {"run": content}),
    **{f"protocol{n}.npy": pickled(n) for n in (0, 2, 3, 5)},
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("field", [U, U.T, np.exp(1j * U), U.astype(">f8")])
def test_every_format(tmp_path, name, field):
    WRITERS[name](tmp_path / name, {"usol": field, "tt": T, "x": X, "J": np.float64(0.5), "note": "text"})
    data = sh.load(tmp_path / name, fields={"u": "usol"})
    np.testing.assert_array_equal(data["u"], field if field.shape == U.shape else field.T)
    np.testing.assert_array_equal(data.t, T)


def test_a_bare_array_needs_its_grid_and_axes(tmp_path):
    np.save(tmp_path / "bare.npy", U.T)
    with pytest.raises(sh.InputError, match="--grid t="):
        sh.load(tmp_path / "bare.npy")
    data = sh.load(tmp_path / "bare.npy", axes="x,t", grid={"t": (0, 1), "x": (0, 7)})
    np.testing.assert_array_equal(data["u"], U)
    np.testing.assert_array_equal(data.t, T)


def test_a_square_array_is_never_guessed(tmp_path):
    np.savez(tmp_path / "a.npz", u=U[:, :6], t=T, x=X[:6])
    with pytest.raises(sh.InputError, match="--axes t,x or --axes x,t"):
        sh.load(tmp_path / "a.npz")
    np.testing.assert_array_equal(sh.load(tmp_path / "a.npz", axes="x,t")["u"], U[:, :6].T)


def test_meshgrids_settle_a_square_array(tmp_path):
    times, places = np.meshgrid(T, X[:6])
    np.savez(tmp_path / "a.npz", u=U[:, :6].T, T=times, X=places)
    np.testing.assert_array_equal(sh.load(tmp_path / "a.npz")["u"], U[:, :6])


def test_two_space_dimensions_with_time_last(tmp_path):
    values = np.arange(8 * 8 * 6.0).reshape(8, 8, 6)
    np.savez(tmp_path / "a.npz", u=values, t=T, x=X, y=X)
    np.testing.assert_array_equal(sh.load(tmp_path / "a.npz")["u"], values.transpose(2, 0, 1))


def test_a_missing_x_counts_sites_and_says_so(tmp_path):
    np.savez(tmp_path / "a.npz", u=U, t=T)
    with pytest.warns(sh.SymhydroWarning, match="counts sites"):
        np.testing.assert_array_equal(sh.load(tmp_path / "a.npz").x, X)


@pytest.mark.parametrize("name", ["dict.npy", "protocol3.npy", "a.npz"])
def test_a_pickle_cannot_run_code(tmp_path, name):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    WRITERS[name](tmp_path / name, CONTENT | {"extra": Touch()})
    with pytest.raises(sh.InputError, match="could run code"):
        sh.load(tmp_path / name)
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("name", WRITERS)
def test_damaged_files(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, CONTENT)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(sh.InputError, match="truncated or damaged"):
        sh.load(path)
    path.write_bytes(b"")
    with pytest.raises(sh.InputError, match="empty"):
        sh.load(path)


@pytest.mark.filterwarnings("ignore:.*counts sites")
def test_every_published_file_loads_as_it_is(reference):
    files = [*reference.glob("quantum/*.npy"), *reference.glob("classical/*.mat")]
    loaded = {file.name: sh.load(file) for file in files}
    assert len(loaded) == 12
    assert loaded["kdv.mat"].shape == (201, 512)
    assert loaded["kdv.mat"]["usol"].dtype == float
    assert loaded["kuramoto_sivishinky.mat"].shape == (251, 1024)
    assert loaded["single_magnon.npy"]["u"].dtype == complex
    assert loaded["highT_delta=1.npy"].shape == (1001, 400)
