"""Each case's outcome beside the recorded one, so that a change shows as cases won and lost.

python -m benchmarks.record [--write] [PATTERN ...]
"""

import argparse
import csv
import os
import re
import time
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import symhydro as sh
from benchmarks import averages, equations, measurements, truth, unaided
from benchmarks.measure import header, row

RECORD = Path(__file__).with_suffix(".tsv")
SEEDS = (101, 102)
# From the best to the worst.
OUTCOMES = ("right", "right, warned", "wrong, warned", "wrong in silence")


def _truth(equation, kind, seed):
    outcome = truth.trial(equation, kind, seed, time_limit=None)
    return outcome.right, outcome.found


def _average(model, seed):
    found = sh.discover(data := model.data(seed), progress=False, time_limit=None)
    return averages.is_right(found, model, data), found


def cases():
    """By "suite/data/equation/seed", a job that tells whether the answer is right, and gives the result."""
    aside = bool(os.environ.get("SYMHYDRO_SET_ASIDE"))
    listed = [*equations.OPEN, *equations.HELD_OUT * aside]
    beyond = [*equations.BEYOND_OPEN, *equations.BEYOND_HELD_OUT * aside]
    jobs = {}
    for seed in SEEDS:
        for kind in measurements.KINDS:
            jobs |= {f"truth/{kind.__name__}/{e.name}/{seed}": partial(_truth, e, kind, seed) for e in listed}
        for kind in unaided.KINDS.values():
            for own in [*listed, *beyond] if seed == SEEDS[0] or kind not in unaided.CLEAN else ():
                jobs[f"unaided/{kind.__name__}/{own.name}/{seed}"] = partial(unaided.judged, own, kind, seed)
        for model in [*averages.OPEN, *averages.HELD_OUT * aside]:
            jobs[f"averages/trajectories/{model.name}/{seed}"] = partial(_average, model, seed)
    return jobs


def outcome_of(name):
    """With the verdict, the seconds and the equation, which are shown and not compared."""
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        right, found = cases()[name]()
    warned = truth.is_doubted(found)
    outcome = OUTCOMES[warned if right else 3 - warned]
    seconds = f"{time.process_time() - started:.1f}"
    return outcome, found.frontiers[0].verdict, seconds, str(found).splitlines()[0][:160]


def recorded():
    with RECORD.open(encoding="utf-8", newline="") as file:
        return dict(csv.reader(file, delimiter="\t"))


def _write(outcomes):
    with RECORD.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(sorted(outcomes.items()))


def run(patterns=(), *, write=False, every=False, processes=None):
    before, now = recorded(), {}
    names = [name for name in cases() if not patterns or any(re.search(own, name) for own in patterns)]
    with ProcessPoolExecutor(processes) as pool:
        for name, (outcome, *details) in zip(names, pool.map(outcome_of, names), strict=True):
            now[name], old = outcome, before.get(name)
            change = "new" if not old else "won" if OUTCOMES.index(outcome) < OUTCOMES.index(old) else "LOST"
            if every or outcome != old:
                print("same" if outcome == old else change, name, outcome, *details, sep=" | ", flush=True)
    tallies = defaultdict(lambda: (Counter(), Counter()))
    for name, outcome in now.items():
        for tally, own in zip(tallies[name.rsplit("/", 2)[0]], (outcome, before.get(name)), strict=True):
            tally[own] += 1
    header("cases: now (recorded)", *OUTCOMES)
    for suite, (new, old) in tallies.items():
        row(suite, *(f"{new[own]} ({old[own]})" for own in OUTCOMES))
    if write:
        _write(recorded() | now)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("patterns", nargs="*", help="regular expressions for suite/data/equation/seed")
    parser.add_argument("--write", action="store_true", help="make these outcomes the record")
    parser.add_argument("--every", action="store_true", help="show the cases that did not change too")
    parser.add_argument("--processes", type=int, help="one for each core by default")
    run(**vars(parser.parse_args()))
