"""The exact search beside R's leaps, on the stored problems."""

import shutil
import subprocess
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

import symhydro as sh
from benchmarks.measure import Unavailable, header, reference, row, seconds

LEAPS = """
library(leaps)
arguments <- commandArgs(TRUE)
m <- as.matrix(read.table(arguments[1]))
n <- ncol(m)
time <- system.time(fit <- regsubsets(m[, -n], m[, n], nvmax = as.integer(arguments[2]),
                                      intercept = FALSE, really.big = TRUE))
cat(time[["elapsed"]], sqrt(summary(fit)$rss))
"""


@cache
def leaps(terms, size):
    """Its seconds, once its residuals have been checked against the stored ones."""
    if not shutil.which("Rscript"):
        raise Unavailable("R and its package leaps are not installed (Debian: r-cran-leaps)")
    stored = np.load(reference(f"search/euler_{terms}.npz"))
    with tempfile.TemporaryDirectory() as folder:
        matrix, script = Path(folder, "matrix.txt"), Path(folder, "leaps.R")
        np.savetxt(matrix, np.column_stack([stored["theta"], stored["target"]]))
        script.write_text(LEAPS)
        done = subprocess.run(
            ["Rscript", script, matrix, str(size)], capture_output=True, text=True, check=True
        )
    elapsed, *residuals = map(float, done.stdout.split())
    np.testing.assert_allclose(residuals[:size], stored["best_residuals"][:size], rtol=1e-5)
    return elapsed


def run():
    header("problem", "symhydro", "`leaps`", "ratio")
    for (terms, size), peer in {
        (45, 10): (45, 10),
        (108, 5): (108, 5),
        (108, 8): (108, 5),
        (216, 6): (108, 5),
    }.items():
        stored = np.load(reference(f"search/euler_{terms}.npz"))
        search = partial(sh.search.best_subsets, stored["theta"], stored["target"], max_terms=size)
        found = search()
        assert all(subset.optimal for subset in found)
        np.testing.assert_allclose([s.residual for s in found], stored["best_residuals"][:size], rtol=1e-9)
        ours, theirs = seconds(search), leaps(*peer)
        other = "" if peer == (terms, size) else " for `euler_{}` up to {}".format(*peer)
        row(
            f"`euler_{terms}`, up to {size} terms",
            f"{ours:.3f} s",
            f"{theirs:.1f} s{other}",
            f"{theirs / ours:.0f}×",
        )
