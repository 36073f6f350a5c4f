"""Large data, and the time of a whole process."""

import subprocess
import sys
from functools import partial

import numpy as np

import symhydro as sh
from benchmarks import peer
from benchmarks.measure import header, peak_megabytes, reference, row, seconds

SCRIPT = """
import sys
import pysindy as ps
from scipy.io import loadmat

data = loadmat(sys.argv[1])
powers = ps.PolynomialLibrary(3, include_bias=False)
terms = ps.PDELibrary(powers, derivative_order=4, spatial_grid=data["x"].ravel(), include_bias=True)
ps.SINDy(ps.STLSQ(0.05, alpha=1e-5), terms).fit(data["usol"].real[:, :, None], t=data["t"].ravel()).print()
"""


def _line(measure, ours, theirs, unit="s"):
    row(measure, f"{ours:.3g} {unit}", f"{theirs:.3g} {unit}", f"{ours / theirs:.2f}")


def _beside_lstsq():
    def well(x):
        return -0.1 * np.exp(-(((x - 500) / 200) ** 2))

    data = sh.models.fermion_quench(
        sites=1000, particles=101, potential=well, times=np.linspace(0, 300, 1000)
    )
    # The time of lstsq does not depend on the entries.
    matrix = np.random.default_rng(0).normal(size=(10**6, 46))
    theirs = seconds(partial(np.linalg.lstsq, matrix[:, :-1], matrix[:, -1]), repeats=2)
    for scheme in ("weak", "finite_difference"):
        job = partial(sh.discover, data, "euler_extended", scheme=scheme)
        assert all(fit.optimal for fit in job().frontier)
        _line(f"10⁶ points, 45 terms, {scheme}; beside one `lstsq`", seconds(job), theirs)


def _ten_times_the_points():
    for scheme in ("weak", "finite_difference"):
        large, small = (partial(_discover_afresh, peer.travelling_waves(n), scheme) for n in (20_000, 2000))
        _line(f"2·10⁷ points, {scheme}; beside 2·10⁶", seconds(large, 2), seconds(small, 2))
        _line("the same, working memory", peak_megabytes(large), peak_megabytes(small), "MB")


def _discover_afresh(data, scheme):
    """A new Dataset on the same arrays, so that the scan of the data is timed too."""
    sh.discover(data.select("u"), peer.GRAMMAR, scheme=scheme)


def _processes():
    peer.pysindy()
    file = reference("classical/burgers.mat")
    commands = [sys.executable, "-m", "symhydro", "discover", file], [sys.executable, "-c", SCRIPT, file]
    jobs = (partial(subprocess.run, command, check=True, capture_output=True) for command in commands)
    _line("`symhydro discover burgers.mat`; beside a PySINDy script", *(seconds(job, 5) for job in jobs))


def run():
    header("measure", "this", "beside", "ratio")
    _beside_lstsq()
    _ten_times_the_points()
    _processes()
