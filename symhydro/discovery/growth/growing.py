"""From data with no grammar to equations.

The order in time and a static background make the form of an equation. Each form is searched again while
the screening proposes further terms. The forms are tried in turn, until a short equation leaves only noise.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field_names, t, time_order, x
from symhydro.algebra.terms import gradient_order
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset
from symhydro.discovery.diagnostics import patchwork
from symhydro.discovery.finding import Finding
from symhydro.discovery.growth.background import with_source
from symhydro.discovery.growth.corrections import LEADING
from symhydro.discovery.growth.reach import FEWEST_SNAPSHOTS
from symhydro.discovery.growth.screener import Screened, Screener
from symhydro.discovery.growth.screening import CLEAN_PRICE
from symhydro.discovery.growth.series import Proposal
from symhydro.discovery.growth.widening import widened_answer
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Answer, Selector
from symhydro.printing.tables import percent
from symhydro.selection.verdict import SHORT
from symhydro.statistics.likelihood import EXACT_LAW
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE, TERM, misfit_deviance
from symhydro.support.names import free_name

# A background takes up one snapshot's worth of the data, and any law fits the few that would be left.
_FEWEST_OVER_A_BACKGROUND = 6


@dataclass(frozen=True)
class _Form:
    proposals: Sequence[Proposal]
    background: bool = False


class Growth:
    """It adds to ``steps``, and keeps its ``best`` answer so far. With ``any_order``, a field's equation may
    be of the second order in time.
    """

    def __init__(self, selector: Selector, library: Library, steps: list[str], *, any_order: bool) -> None:
        self._selector, self._library, self._steps, self._any_order = selector, library, steps, any_order
        self._screener, self._prepared = Screener(selector, library, steps), selector.prepared
        self.best: Answer | None = None

    def run(self, plain: Sequence[Finding]) -> None:
        """``plain`` is what least squares makes of the usual terms."""
        for form in (
            self._of_few_snapshots(plain) if self._prepared.has_few_snapshots else self._of_many(plain)
        ):
            answer = self._answer(form)
            if answer and (not self.best or _lead(answer, self.best) > 0):
                self.best = answer
            if self._selector.clock.is_up():
                return

    @property
    def _has_settled(self) -> bool:
        return bool(self.best and all(map(_is_settled, self.best.findings)))

    def _of_many(self, plain: Sequence[Finding]) -> Iterator[_Form]:
        """In noise, the screening may have made one order fit with terms that the likelihood refuses."""
        orders = list(map(self._orders, self._library.candidates, plain))
        yield _Form(first := [next(own) for own in orders])
        if self._has_settled:
            return
        others = [
            own if _is_short(finding) else next(further, own)
            for own, further, finding in zip(
                first, orders, self.best.findings if self.best else (), strict=False
            )
        ]
        if others not in (first, []):
            self._steps.append("No short equation fits, so the other order in time is judged too.")
            yield _Form(others)

    def _orders(self, side: sp.Expr, plain: Finding) -> Iterator[Proposal]:
        """The likelier order in time comes first."""
        screener, snapshots = self._screener, len(self._prepared.surveys[0].data.t)
        any_order = bool(self._any_order and as_jet(side)) and snapshots >= FEWEST_SNAPSHOTS
        if self._leaves_only_noise(plain):
            yield screener.reach.usual(side)
        else:
            pending = self._screened_orders(side, any_order=any_order)
            any_order &= len(pending) == 1
            while pending:  # A screening holds much memory, so it goes as soon as it has proposed.
                yield next(*pending.pop(0)).proposal()
        if any_order and self._prepared.is_noisy:
            yield screener.on_the_sample(side.diff(t))

    def _screened_orders(
        self, side: sp.Expr, *, any_order: bool
    ) -> list[tuple[Iterator[Screened], Screened]]:
        """For each order that is worth it, the stages that are left of its screening, and the last one."""
        stages = [self._screener.in_stages(side)]
        screened = [next(stages[0])]
        if any_order and screened[0].misfit >= (LEADING if self._prepared.is_noisy else SMALL_SHARE):
            stages.append(self._screener.in_stages(side.diff(t)))
            screened.append(next(stages[1]))
        # Functions are sought for the leader, and unless that then settles the order, for the other.
        for number in _ranked(screened):
            screened[number] = leader = next(stages[number])
            # A law of the first order implies one of the second, with time derivatives or through the
            # other equations.
            implied = any(leader.timed) or len(self._library.candidates) > 1
            open_to_doubt = number and (implied or screened[0].misfit < POOR_FIT)
            fits = leader.misfit < SMALL_SHARE and not open_to_doubt
            if fits or (not number and leader.misfit < min(POOR_FIT / 2, screened[-1].misfit)):
                break
        return [(stages[number], screened[number]) for number in _ranked(screened)]

    def _leaves_only_noise(self, plain: Finding) -> bool:
        """The sample can then show no more. Noise in a current passes there for a misfit."""
        return (
            self._prepared.is_noisy and _is_short(plain) and (plain.fits or self._prepared.noise_is_conserved)
        )

    def _of_few_snapshots(self, findings: Sequence[Finding]) -> Iterator[_Form]:
        """Windows say little about those, so every form is judged. The likeliest comes first."""
        screener, prepared, sides = self._screener, self._prepared, list(self._library.candidates)
        if len(sides) > 1 or not (jet := as_jet(sides[0])):
            yield _Form([screener.on_the_sample(side) for side in sides])
            if self._any_order and all(map(as_jet, sides)) and not self._has_settled:
                yield _Form([screener.on_the_sample(side.diff(t)) for side in sides])
            return
        data = prepared.surveys[0].data
        waves = prepared.turns_fast and _oscillates(data)
        orders = [sides[0], *[sides[0].diff(t)] * self._any_order][:: -1 if waves else 1]
        plain = len(prepared.surveys) == 1 and len(data.shape) == 2 and not self._library.complex_fields
        # It appears as a source of no special symmetry.
        plain &= self._library.imposed.admitted(x + x**2, sides[0]) is not None
        backgrounds = [False, True][: 1 + (plain and len(data.t) >= _FEWEST_OVER_A_BACKGROUND)]
        for usual in map(screener.reach.usual, orders):
            linear = [c for c in usual.candidates if as_jet(c.term) and field_names(c.term) == [jet.field]]
            for background in backgrounds[:: -1 if waves and _mostly_static(data) else 1]:
                # A law of the first order implies one of the second, so that one is judged in any case.
                if self._has_settled and (background or usual.side != sides[0]):
                    continue
                if not background:
                    known = usual.side == sides[0] and self._leaves_only_noise(findings[0])
                    yield _Form([usual if known else screener.on_the_sample(usual.side)])
                elif linear:
                    yield _Form([Proposal(usual.side, linear)], background)

    def _answer(self, form: _Form) -> Answer | None:
        selector, library = self._selector, replace(self._library, background=form.background)
        answer = widened_answer(form.proposals, self._screener, selector, library)
        for found in answer.findings if selector.prepared.has_few_snapshots else ():
            frontier = found.frontier
            self._steps.append(
                f"{to_text(frontier.lhs)}, from few snapshots{' over a background' * form.background}: "
                f"{to_text(frontier.chosen.compact, digits=3)}, which leaves "
                f"{percent(frontier.unexplained)} beyond the noise."
            )
        return with_source(answer, free_name("S", self._screener.reach.names)) if form.background else answer


def _ranked(orders: Sequence[Screened]) -> list[int]:
    """The second order comes first if it scores better, unless it merely follows from the first."""
    first, *second = orders
    if not second:
        return [0]
    derived = all(second[0].timed) and first.misfit < max(SMALL_SHARE, 2 * second[0].misfit)
    return [1, 0] if second[0].cost < first.cost - CLEAN_PRICE and not derived else [0, 1]


def _is_short(finding: Finding) -> bool:
    """Terms that would be reported as a patchwork may well stand in for a law of another form."""
    fit = finding.frontier.chosen
    return finding.frontier.verdict != "none" and fit.size <= SHORT and not any(patchwork(fit, solved=False))


def _is_settled(finding: Finding) -> bool:
    """A second order with no term in space alone is no answer yet: its free first rate mimics any source."""
    fit = finding.frontier.chosen
    moves = time_order(fit.lhs) < 2 or any(
        gradient_order(term) and not time_order(term) for term in fit.terms
    )
    return _is_short(finding) and moves and finding.fits


def _lead(one: Answer, other: Answer) -> float:
    """By how much the first form scores better. Where both leave only noise, the solver has the odds."""
    ours, theirs = one.findings[0], other.findings[0]
    if failures := _failures(other) - _failures(one):
        return failures
    lead = _penalty(other) - _penalty(one)
    if ours.goodness.evidence is None or theirs.goodness.evidence is None or not (ours.fits and theirs.fits):
        return lead + sum(map(_deviance, other.findings)) - sum(map(_deviance, one.findings))
    return lead + theirs.goodness.evidence - ours.goodness.evidence


def _failures(answer: Answer) -> int:
    return sum(finding.frontier.verdict == "none" for finding in answer.findings)


def _penalty(answer: Answer) -> float:
    """A further order in time and a background each count as a term."""
    further = sum(time_order(found.frontier.lhs) - 1 for found in answer.findings) + answer.library.background
    return sum({found.estimate: found.penalty for found in answer.findings}.values()) + TERM * further


def _deviance(finding: Finding) -> float:
    """Of the misfit that it leaves, or that its noise could hide."""
    goodness, frontier = finding.goodness, finding.frontier
    share = max(goodness.unexplained, goodness.hidden, frontier.noise_floor * finding.by_least_squares)
    share = max(share, POOR_FIT * bool(finding.doubts)) if frontier.chosen.size else 1.0
    return float(misfit_deviance(share)) + EXACT_LAW * (finding.likelihood.noisy and not finding.fits)


def _mostly_static(data: Dataset) -> bool:
    values = data[data.fields[0]]
    return bool(np.nanvar(np.nanmean(values, axis=0)) > np.nanmean(np.nanvar(values, axis=0)))


def _oscillates(data: Dataset) -> bool:
    """Whether the profile comes back: its deviation from the mean over time changes sign, and again."""
    values = data[data.fields[0]].reshape(len(data.t), -1)
    values = np.nan_to_num(values - np.nanmean(values, axis=0))
    overlaps = np.array([np.vdot(values[:-lag], values[lag:]).real for lag in range(1, len(values))])
    return bool(overlaps[overlaps.argmin() :].max() > 0.1 * np.vdot(values, values).real > 0 > overlaps.min())
