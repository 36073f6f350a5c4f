"""The time from which a law holds. Hydrodynamics sets in only after a transient.

The law is taken from the later half of the data. Its misfit at each time, as a share of the change at that
time, is then given one variance before the onset and another after it. The onset is the likeliest such split.
"""

from dataclasses import replace

import numpy as np

from symhydro.algebra.fields import field_names, parameters
from symhydro.algebra.length import description_length
from symhydro.algebra.unknowns import unknowns_in
from symhydro.discovery.finding import Finding
from symhydro.discovery.functions import written_out
from symhydro.discovery.growth.families import Offer, Score
from symhydro.discovery.growth.sample import Sample
from symhydro.discovery.growth.screening import CLEAN_PRICE, Screening
from symhydro.discovery.selector import Answer
from symhydro.numerics.rows import Trajectory
from symhydro.numerics.scales import WeakPlan
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE, in_terms
from symhydro.support.work import Work

# By this factor, the misfit before an onset exceeds that after it. A misfit varies by less by chance.
_TRANSIENT = 2.0
# The noise at one time is known from few rows. Its square is allowed this factor.
_FLOOR_MARGIN = 2.0
# Windows in time are briefer by this factor, and reach at least so many snapshots to each side.
_BRIEFER = 4


def onset_of(answer: Answer) -> float | None:
    """The latest of the equations' own. None if those that leave a misfit leave it at all times alike."""
    poor = [own for own in answer.findings if own.frontier.unexplained > SMALL_SHARE]
    runs, library = list(map(_with_brief_windows, answer.selector.prepared.trajectories)), answer.library
    sample = Sample(runs, field_names(*library.columns), library.complex_fields, ())
    onsets = [_onset(own, answer, sample) for own in poor]
    return max((own for own in onsets if own is not None), default=None)


def _with_brief_windows(run: Trajectory) -> Trajectory:
    """The usual ones give the first snapshots hardly any weight."""
    plan = run.method
    assert isinstance(plan, WeakPlan)
    half = min(max(plan.half_widths["t"] // _BRIEFER, _BRIEFER), plan.half_widths["t"])
    return replace(run, method=replace(plan, half_widths={**plan.half_widths, "t": half}))


def _onset(finding: Finding, answer: Answer, sample: Sample) -> float | None:
    side = finding.frontier.lhs
    times, places = np.unique(sample.times, return_inverse=True)
    target, late = sample.rows(side, [{}])[:, 0], places >= len(times) // 2
    if len(times) < 4 or not target[late].any():
        return None
    terms = [written_out(term, answer.functions) for term in finding.frontier.chosen.terms]
    terms += [own for own in finding.frontier.candidates if not (parameters(own) or unknowns_in(own))]
    columns = {term: sample.rows(term, [{}])[:, 0] for term in terms}
    work = Work(answer.selector.options.effort, answer.selector.clock)
    screening = Screening(target[late], work, Score(2 * CLEAN_PRICE, in_terms, False), lambda _: True, 0)
    screening.add(Offer(own[late], description_length(term), term) for term, own in columns.items())
    law = dict(
        zip((own.term for own in screening.best.offers), screening.values_of(screening.best), strict=True)
    )
    rest = target - sum(value * columns[term] for term, value in law.items())
    change, left, noise = (
        np.bincount(places, np.abs(own) ** 2) for own in (target, rest, sample.noise_in(side, law))
    )
    # No misfit is known to be less than what would get no warning, or than what the noise could hide.
    squares = (np.maximum(left - _FLOOR_MARGIN * noise, 0) + noise) / np.maximum(change, 1e-300) + (
        SMALL_SHARE / _TRANSIENT
    ) ** 2
    counts = np.arange(1, len(times) // 2 + 1)
    before = np.cumsum(squares)[counts - 1] / counts
    after = (squares.sum() - before * counts) / (len(times) - counts)
    split = int(np.argmin(counts * np.log(before) + (len(times) - counts) * np.log(after)))
    holds = (
        before[split] > _TRANSIENT**2 * after[split]
        and (left - noise)[split + 1 :].sum() < POOR_FIT**2 * change[split + 1 :].sum()
    )
    return float(times[split + 1]) if holds else None
