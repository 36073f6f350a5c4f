"""A momentum axis in datasets and in files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import symhydro as sh
from symhydro.data.dataset import axes_of
from symhydro.data.grid import Axis

T, X, K = np.linspace(0, 1, 5), np.arange(6.0), np.arange(8) * np.pi / 4 - np.pi
F = 2 + np.sin(X[:, None] - T[:, None, None] * np.sin(K))
N = F.sum(axis=2)


def example():
    """That of the fixtures of format 3."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    return sh.Dataset(
        {"n": N, "f": F},
        t=T,
        x=X,
        momenta={"mu": (nodes, weights)},
        periodic=["x"],
        errors={"f": 0.01 * F, "n": 0.02 * N},
        inputs={"V": lambda x: x**2, "M": lambda mu: 1 - mu**2},
        parameters={"U": 2.0},
    )


def assert_same(one, other):
    assert repr(one) == repr(other)
    assert (one.periodic, one.parameters) == (other.periodic, other.parameters)
    for table in ("coords", "momenta", "errors", "inputs"):
        np.testing.assert_equal(dict(getattr(one, table)), dict(getattr(other, table)))
    np.testing.assert_equal([one[name] for name in one], [other[name] for name in other])
    np.testing.assert_equal(axes_of(one)[-1].quadrature, axes_of(other)[-1].quadrature)


def test_a_momentum_keeps_its_name():
    data = sh.Dataset({"f": F.transpose(2, 0, 1), "n": N.T}, t=T, x=X, momenta={"k": K}, periodic=["x", "k"])
    assert list(data.coords) == ["t", "x", "k"]
    assert data.periodic == pytest.approx({"x": 6, "k": 2 * np.pi})
    np.testing.assert_equal([data["f"], data["n"]], [F, N])
    part = data.window(k=(0, None), x=(0, 2))
    assert (part["f"].shape, part["n"].shape, part.periodic) == ((5, 3, 4), (5, 3), {})
    assert list(data.select("n").coords) == ["t", "x"]
    assert list(data.to_frame()) == ["t", "x", "k", "f", "n"]
    assert list(sh.Dataset({"f": F}, t=T, momenta={"k": K}, periodic=True).periodic) == ["x"]


def test_steps_along_a_momentum_leave_the_other_fields_alone():
    data = sh.preprocess.interpolate(example(), mu=12)
    assert (data["f"].shape, data.inputs["M"].shape, list(data.momenta)) == ((5, 6, 12), (12,), ["mu"])
    np.testing.assert_equal(data["n"], N)


@pytest.mark.parametrize(
    ("fields", "momenta", "message"),
    [
        ({"f": F}, {"z": K}, "cannot name a momentum"),
        ({"f": F}, {"q": K}, "is taken"),
        ({"f": F}, K, "by name"),
        ({"f": F, "k": F}, {"k": K}, "is a momentum"),
        ({"f": N}, {"k": K}, "no field depends on k"),
        ({"f": F}, {"k": (K, K[:3])}, "one weight for each"),
        ({"f": F}, {"k": K, "p": K, "v": K}, "limit is three"),
        ({"f": F}, {"k": K[:7]}, "k has 7 points"),
    ],
)
def test_what_is_wrong_with_a_momentum_is_named(fields, momenta, message):
    with pytest.raises(sh.InputError, match=message):
        sh.Dataset(fields, t=T, x=X, momenta=momenta)


@pytest.mark.parametrize(
    "points",
    [
        np.linspace(-7, 7, 30),
        np.polynomial.hermite_e.hermegauss(40)[0],
        8 * np.polynomial.legendre.leggauss(48)[0],
        np.sinh(np.linspace(-2.7, 2.7, 40)),
    ],
)
def test_nodes_without_weights_integrate_a_gaussian(points):
    weights = Axis("v", points, momentum="v").quadrature
    gaussian = np.exp(-((points - 0.3) ** 2) / 2) / np.sqrt(2 * np.pi)
    assert [weights @ gaussian, weights @ (points * gaussian)] == pytest.approx([1, 0.3], rel=1e-6)


def test_an_integral_over_space_ends_at_its_last_points():
    x = np.linspace(0, 1, 41)
    assert Axis("x", x).quadrature @ np.exp(x) == pytest.approx(np.e - 1, rel=1e-7)


@pytest.mark.parametrize("ending", [".npz", ".nc"])
def test_format_3_opens_whole(request, tmp_path, ending):
    assert_same(sh.load(request.path.parent / f"format_3/kinetic{ending}"), example())
    example().save(path := tmp_path / f"own{ending}")
    assert_same(sh.load(path), example())
    alone = sh.load(path, fields=["n"])
    assert (list(alone.coords), list(alone.inputs), alone.periodic) == (["t", "x"], ["V"], {"x": 6})
    np.testing.assert_equal([alone["n"], alone.errors["n"]], [N, 0.02 * N])


def test_a_ring_of_momenta_survives_xarray():
    data = sh.Dataset({"f": F}, t=T, x=X, momenta={"k": K}, periodic=["k"])
    assert_same(sh.load(data.to_xarray()), data)
    assert_same(sh.load(example().to_xarray()), example())


@pytest.mark.parametrize("kind", ["npz", "mat", "xarray", "table", "csv"])
def test_other_peoples_files_give_a_momentum(tmp_path, kind):
    labelled = xr.Dataset(
        {"f": (("k", "time", "x"), F.transpose(2, 0, 1)), "n": (("time", "x"), N)},
        {"time": T, "x": X, "k": K},
    )
    arrays, source = {"f": F.transpose(2, 1, 0), "n": N.T, "t": T, "x": X, "k": K}, tmp_path / f"a.{kind}"
    if kind in ("npz", "mat"):
        np.savez(source, **arrays) if kind == "npz" else savemat(source, arrays)
    elif kind == "csv":
        labelled.to_dataframe().to_csv(source)
    else:
        source = labelled if kind == "xarray" else pd.DataFrame(labelled.to_dataframe().reset_index())
    data = sh.load(source, momenta={"p": "k"}, periodic=["p"])
    assert (list(data.coords), list(data.periodic), data.unused) == (["t", "x", "p"], ["p"], {})
    np.testing.assert_allclose(data["f"], F)
    np.testing.assert_allclose(data["n"], N)


def test_weights_follow_their_nodes(tmp_path):
    weights = np.arange(1.0, 9)
    np.savez(tmp_path / "a.npz", f=F[..., ::-1], t=T, x=X, v=K[::-1], w=weights[::-1])
    data = sh.load(tmp_path / "a.npz", momenta={"v": ["v", "w"]}, axes="t,x,v")
    assert_same(data, sh.Dataset({"f": F[..., ::-1]}, t=T, x=X, momenta={"v": (K[::-1], weights[::-1])}))
    np.testing.assert_equal(axes_of(data)[2].quadrature, weights)


@pytest.mark.parametrize("ending", [".npz", ".nc"])
def test_a_ring_of_momenta_beside_a_ring_of_sites_is_saved(tmp_path, ending):
    t, x, k = np.arange(3.0), np.arange(5.0), np.arange(8) * np.pi / 4
    f = np.random.default_rng(0).random((3, 5, 8))
    data = sh.Dataset({"f": f}, t=t, x=x, momenta={"k": k}, periodic={"x": 5.5, "k": 2 * np.pi})
    data.save(tmp_path / f"run{ending}")
    assert sh.load(tmp_path / f"run{ending}").periodic == pytest.approx(data.periodic)
