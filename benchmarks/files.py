"""Reading a large table beside pandas, the cost of many runs, and how often data is read."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import symhydro as sh
from benchmarks import peer
from benchmarks.measure import Unavailable, header, row, seconds


def long_table(snapshots, sites, runs=1):
    """Of diffusion, in noise."""
    run, t, x = np.meshgrid(range(runs), np.linspace(0, 2, snapshots), range(sites), indexing="ij")
    angle = 2 * np.pi * x / sites
    u = sum(np.exp(-0.1 * k**2 * t) * np.cos(k * (angle + run)) for k in (1, 2, 3))
    u += 0.01 * np.random.default_rng(0).normal(size=u.shape)
    table = pd.DataFrame({"run": run.ravel(), "t": t.ravel(), "x": angle.ravel(), "u": u.ravel()})
    return table if runs > 1 else table.drop(columns="run")


class Counted:
    """An array that counts the values that are read from it."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.ndim, self.count = values, values.shape, values.dtype, 2, 0

    def __getitem__(self, part):
        self.count += self.values[part].size
        return self.values[part]


def passes(noise, grammar):
    try:
        import dask.array
    except ImportError:
        raise Unavailable("Dask is not installed") from None
    data = peer.travelling_waves(2000)
    counted = Counted(data["u"] + noise * np.random.default_rng(0).normal(size=data.shape))
    chunked = dask.array.from_array(counted, (100, -1), name=False)
    sh.discover(sh.Dataset({"u": chunked}, t=data.t, x=data.x, periodic=True), grammar, progress=False)
    return counted.count / counted.values.size


def run():
    with TemporaryDirectory() as folder:
        file, table = Path(folder) / "table.csv", long_table(3000, 1000)
        header("3·10⁶ rows", "load", "pandas.read_csv", "ratio")
        for name, digits, mark in (
            ("every digit", None, ","),
            ("6 digits", "%.6g", ","),
            ("spaces", "%13.6e", " "),
        ):
            if mark == ",":
                table.to_csv(file, index=False, float_format=digits)
            else:
                np.savetxt(file, table, digits, header="t x u", comments="")
            ours = seconds(partial(sh.load, file))
            theirs = seconds(partial(pd.read_csv, file, sep=mark.replace(" ", r"\s+")))
            row(name, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.2f}")
        print()
        spent = []
        for count in (100, 1000):
            long_table(45, 32, count).to_csv(file, index=False)
            load = partial(sh.load_runs, file, runs="run", periodic=True)
            fit = partial(sh.discover, load(), ["u", "u_x", "u_xx"], time_limit=None, progress=False)
            spent.append([seconds(load), seconds(fit, repeats=1)])
        header("job", "100 runs", "1000 runs", "ratio")
        for name, few, many in zip(("load_runs", "discover"), *spent, strict=True):
            row(name, f"{few:.2f} s", f"{many:.2f} s", f"{many / few:.1f}")
    print()
    header("noise", "passes over the data, with three terms", "with no grammar")
    for noise in (0, 0.05):
        row(noise, *(f"{passes(noise, own):.0f}" for own in (["u*u_x", "u_xx", "u"], None)))
