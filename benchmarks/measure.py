"""Timing, memory and the published data."""

import os
import time
import tracemalloc
from pathlib import Path


class Unavailable(Exception):
    """A peer or the published data is not installed."""


def reference(name):
    if not (folder := os.environ.get("SYMHYDRO_REFERENCE_DATA")):
        raise Unavailable("SYMHYDRO_REFERENCE_DATA does not name the folder of published data")
    return Path(folder) / name


def seconds(job, repeats=3, *, warm=False):
    """The best of some runs, after one that warms caches and compiles, unless the job is ``warm``."""
    if not warm:
        job()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        job()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_megabytes(job):
    """The most that Python and NumPy hold at once during the job, beyond what they held before."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))
