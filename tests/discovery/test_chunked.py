"""Data that is read in slabs or in chunks must give what it gives in memory."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import symhydro as sh
from symhydro.io.formats import numpy_files
from symhydro.report.inspection import Inspection


def cluster(**options):
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options
    )


@pytest.mark.parametrize(("scheme", "share"), [("weak", 0), ("weak", 0.1), ("finite_difference", 0)])
def test_chunks_with_halos(burgers, noisy, named, scheme, share):
    data = noisy(burgers, share)
    chunked = sh.load(data.to_xarray().transpose("x", "t").chunk(t=7, x=50))
    ours, whole = (sh.discover(source, scheme=scheme) for source in (chunked, data))
    assert named(ours) == pytest.approx(named(whole), rel=1e-10)
    assert ours.settings == whole.settings


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_zarr_and_memory_maps_stay_lazy(tmp_path, burgers, named, monkeypatch):
    monkeypatch.setattr(numpy_files, "_MAPPED_FROM_BYTES", 0)
    burgers.to_xarray().chunk(t=20).to_zarr(tmp_path / "a.zarr")
    np.save(tmp_path / "a.npy", burgers["u"].T.astype(">f8"))
    mapped = sh.load(tmp_path / "a.npy", grid=burgers.coords, periodic=True)
    for data, kind in ((sh.load(tmp_path / "a.zarr"), da.Array), (mapped, np.memmap)):
        late = data.window(t=(1, None))
        assert isinstance(late.to_xarray()["u"].data if kind is da.Array else late._arrays["u"], kind)
        assert named(sh.discover(late)) == pytest.approx(
            named(sh.discover(burgers.window(t=(1, None)))), rel=1e-10
        )


def test_a_sweep_is_the_same_on_a_client(burgers, named):
    windows = [burgers.window(t=(start, start + 2)) for start in (0, 1, 2)]
    alone = sh.sweep(windows, "domain_wall")
    with cluster() as workers, Client(workers):
        shared = sh.sweep(windows, "domain_wall")
    assert [named(found) for found in shared] == [pytest.approx(named(found)) for found in alone]


@pytest.mark.slow
@pytest.mark.parametrize("restart", [False, True])
def test_data_larger_than_the_workers_memory(tmp_path, burgers_solution, named, restart):
    t, x = np.linspace(0, 4, 12_000), np.arange(16_000) * np.pi / 8000
    values = da.from_array(t[:, None], chunks=100).map_blocks(
        burgers_solution, x, chunks=(100, len(x)), dtype=float
    )
    sh.Dataset({"u": values}, t=t, x=x, periodic=True).to_xarray().to_zarr(
        tmp_path / "big.zarr", consolidated=False
    )
    stored = sh.load(tmp_path / "big.zarr")
    whole = sh.discover(sh.Dataset({"u": stored["u"]}, t=t, x=x, periodic=True), "domain_wall")
    with (
        cluster(memory_limit="700MB") as workers,
        Client(workers) as client,
        ThreadPoolExecutor(1) as background,
    ):
        assert values.nbytes > 2 * 700e6
        running = background.submit(sh.discover, stored, "domain_wall", progress=False)
        if restart:

            def integrated(dask_scheduler):
                return sum(
                    "integrate" in str(k) and task.state == "memory"
                    for k, task in dask_scheduler.tasks.items()
                )

            while not client.run_on_scheduler(integrated) and not running.done():
                time.sleep(0.05)
            assert not running.done()
            client.restart_workers(list(client.nthreads())[:1])
        assert named(running.result()) == pytest.approx(named(whole), rel=1e-8)


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
def test_gaps_masks_and_round_off_are_the_same_in_chunks(burgers, noisy, named):
    random = np.random.default_rng(0)
    values = noisy(burgers, 0.02)["u"] + 1e-9j * random.normal(size=burgers.shape)
    masked = np.ma.masked_array(values, random.random(burgers.shape) < 0.02)
    whole, chunked = (
        sh.Dataset({"u": own}, **burgers.coords, periodic=True)
        for own in (masked, da.from_array(masked, (9, 50)))
    )
    assert chunked["u"].dtype == float
    np.testing.assert_array_equal(chunked["u"], whole["u"])
    ours, theirs = (sh.discover(data, ["u*u_x", "u_xx", "u_x"]) for data in (chunked, whole))
    assert (named(ours), ours.warnings) == (pytest.approx(named(theirs), rel=1e-10), theirs.warnings)
    assert "interpolated" in ours.warnings[1]


def test_the_data_stays_on_the_workers(burgers_solution, monkeypatch):
    t, x = np.linspace(0, 2, 1000), np.arange(2048) * np.pi / 1024
    values, terms, drawn = 2 + burgers_solution(t[:, None], x), ["u*u_x", "u_x", "u_xx", "1/u"], []
    (whole,) = sh.sweep([sh.Dataset({"u": values}, t=t, x=x, periodic=True)], terms)
    data = sh.Dataset({"u": da.from_array(values, (250, 2048))}, t=t, x=x, periodic=True)
    compute, filters = da.Array.compute, list(warnings.filters)
    with cluster() as workers, Client(workers):
        monkeypatch.setattr(
            da.Array, "compute", lambda own, **o: drawn.append(own.nbytes) or compute(own, **o)
        )
        (found,) = sh.sweep([data], terms)
        str(Inspection(data))
    assert 0 < sum(drawn) < 0.4 * values.nbytes
    assert found.to_dict()["data"] == whole.to_dict()["data"]
    assert not [own for own in warnings.filters if own not in filters and own[2] is sh.SymhydroWarning]
