"""Hydrodynamics holds at late times and for long waves. A misfit may be a transient, or ripples."""

from dataclasses import replace

import numpy as np

from symhydro.discovery.library import Library
from symhydro.discovery.searching import searched
from symhydro.discovery.selector import Answer, Selector
from symhydro.numerics.scales import WeakPlan
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE
from symhydro.support.errors import listing
from symhydro.support.language import option

# Windows that are so much wider must halve a misfit. They leave a missing term's share as it is.
_WIDER, _AVERAGED_OUT = 2.5, 0.5


def in_the_hydrodynamic_limit(
    answer: Answer, library: Library, *, any_order: bool, from_the_start: bool
) -> tuple[Answer, list[str], list[str]]:
    """With further steps and notes, if later times or wider windows shed much of a misfit."""
    selector, worst = answer.selector, max(own.frontier.unexplained for own in answer.findings)
    if worst <= SMALL_SHARE or selector.prepared.has_few_snapshots or selector.clock.is_up():
        return answer, [], []
    from symhydro.discovery.growth.onset import onset_of

    runs, notes, start = [survey.data for survey in selector.prepared.surveys], [], None
    if not from_the_start and (onset := onset_of(answer)) and all(np.median(own.t) >= onset for own in runs):
        selector = selector.on([run.window(t=(onset, None)) for run in runs], library)
        start = min(float(survey.data.t[0]) for survey in selector.prepared.surveys)
        notes.append(
            f"the data before t = {start:.4g} was left out as a transient, where the law does not hold. "
            f"To choose that time, give {option('t_min')}."
        )
    if (wider := _in_wider_windows(selector, answer)) and wider.prepared.weak:
        selector, widths = wider, wider.prepared.weak.half_width
        assert isinstance(widths, dict)
        notes.append(
            "the law holds for long waves alone: narrow windows leave far more of a misfit, as ripples do. "
            f"The half-widths were {listing(f'{a} = {n}' for a, n in widths.items())}, in points."
        )
    if not notes:
        return answer, [], []
    found, steps = searched(selector, library, grows=True, any_order=any_order)
    left = max(own.frontier.unexplained for own in found.findings)
    if selector.clock.missed or left > min(POOR_FIT, worst * (_AVERAGED_OUT if start is None else 1)):
        return answer, [], []
    return (
        replace(found, onset=start),
        ["The search starts again, at later times or in wider windows.", *steps],
        notes,
    )


def _in_wider_windows(selector: Selector, answer: Answer) -> Selector | None:
    """In noise the likelihood weighs the scales itself, and the user's own windows stay."""
    prepared, plan = selector.prepared, selector.prepared.trajectories[0].method
    if prepared.is_noisy or not isinstance(plan, WeakPlan) or not prepared.weak or prepared.weak.half_width:
        return None
    runs = [survey.data for survey in prepared.surveys]
    widths = {
        axis: max(min(round(_WIDER * half), *(len(run.coords[axis]) // 4 for run in runs)), 1)
        for axis, half in plan.half_widths.items()
    }
    wider = selector.on(runs, answer.library, replace(prepared.weak, half_width=widths))
    narrow, wide = (
        own.with_options(effort=0.0).by_least_squares(answer.library) for own in (selector, wider)
    )
    for found, before, after in zip(answer.findings, narrow, wide, strict=True):
        # The ripples may have hidden a further term.
        size = found.frontier.chosen.size + 1
        left = [
            min((fit.residual for fit in own.frontier if fit.size <= size), default=1)
            for own in (before, after)
        ]
        if min(found.frontier.unexplained, left[0]) > SMALL_SHARE and left[1] < _AVERAGED_OUT * left[0]:
            return wider
    return None
