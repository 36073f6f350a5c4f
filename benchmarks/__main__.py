"""python -m benchmarks [NAME...] prints the tables of docs/benchmarks.md."""

import sys
import warnings

from benchmarks import (
    discovery,
    drawn,
    files,
    kinetic,
    lattice,
    limits,
    noise,
    properties,
    record,
    scaling,
    search,
    symbolic,
    transport,
    truth,
    unaided,
)
from benchmarks.measure import Unavailable

warnings.simplefilter("ignore")
BENCHMARKS = {
    module.__name__.split(".")[-1]: module
    for module in (
        search,
        discovery,
        scaling,
        files,
        noise,
        limits,
        truth,
        unaided,
        drawn,
        transport,
        symbolic,
        properties,
        lattice,
        kinetic,
        record,
    )
}

if stray := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"unknown benchmark {stray.pop()!r}. Choose from: {', '.join(BENCHMARKS)}.")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n## {name}: {BENCHMARKS[name].__doc__}\n")
    try:
        BENCHMARKS[name].run()
    except Unavailable as reason:
        print(f"skipped: {reason}")
