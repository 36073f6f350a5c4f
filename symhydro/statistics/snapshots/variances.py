"""What is random in a run beside its first state, as variances that may each be zero.

    measurement  a factor on the noise of the readings, within the modes
    inflow       what comes in through free ends
    source       process noise, u_t = F + η
    current      conserved process noise, u_t = F + ∂ₓη
    misfit       what the equation lacks

They are fitted together, about one equation, and then serve all its rivals. So no equation can gain by the
noise that it implies, which is known far less well than its solution.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from symhydro.numerics.least_squares import solved, squared
from symhydro.statistics.misfit import LEAST_SCALE, chance_gain
from symhydro.statistics.snapshots.kalman import Chain, Filtered
from symhydro.statistics.snapshots.motion import Path, Steps
from symhydro.statistics.snapshots.residuals import PERSISTENT
from symhydro.statistics.snapshots.run import MOST_DISTANT, Run

Kind = Literal["measurement", "inflow", "source", "current", "misfit", "first state"]
PROCESS: tuple[Kind, ...] = ("source", "current")
# What a kind must gain in χ², as one number among the four that may be there.
PENALTY = chance_gain(4)
# The iteration ends with a step that gains less than this, and seldom takes so many.
_SETTLED, _MOST_STEPS = 0.3, 15
# A misfit that makes less than this share of the errors cannot show its memory in theirs.
_TELLING = 1 / 3
# Of its mean, the least strength of process noise at any value of the field.
_QUIETEST = 0.03
# Under process noise the readings may be exact. The filter needs this much of their variance to stay regular.
_LEAST_MEASURED = 1e-3
# The inflow is within these factors of its usual variance, which a field like the data's own would bring.
_INFLOWS = (1 / 16, 16.0)


class Component(NamedTuple):
    """``shape`` numbers the spectrum of a misfit, or how process noise depends on the field."""

    kind: Kind
    channel: int = 0
    shape: int = 0


MEASUREMENT, INFLOW, FIRST_STATE = Component("measurement"), Component("inflow"), Component("first state")


@dataclass(frozen=True, eq=False)
class Variances:
    """Of one run. ``process`` has the covariance that each such component adds over each interval."""

    run: Run
    sizes: Mapping[Component, float]
    process: Mapping[Component, np.ndarray] = field(default_factory=dict)

    @classmethod
    def wary(cls, run: Run, misfit: float = 1.0) -> "Variances":
        """With a misfit so large, the path stays near the data however poor the equation is."""
        return cls(run, {Component("misfit"): misfit} | ({INFLOW: 0.25} if "free" in run.ends else {}))

    def has(self, *kinds: Kind) -> bool:
        return any(component.kind in kinds for component in self.sizes)

    def without(self, *kinds: Kind) -> "Variances":
        sizes = {key: size for key, size in self.sizes.items() if key.kind not in kinds}
        return Variances(self.run, sizes, {key: own for key, own in self.process.items() if key in sizes})

    @property
    def measurement(self) -> float:
        return self.sizes.get(MEASUREMENT, 1.0)

    @property
    def penalty(self) -> float:
        return PENALTY * len({component.kind for component in self.sizes} - {"inflow"})

    @cached_property
    def _kicks(self) -> np.ndarray | None:
        if not self.has("misfit", *PROCESS):
            return None
        count = self.run.motion.size
        total, diagonal = np.zeros((len(self.run.times) - 1, count, count)), np.arange(count)
        for component, size in self.sizes.items():
            if component.kind == "misfit":
                total[:, diagonal, diagonal] += size * self.run.misfits[component.shape]
            elif component.kind in PROCESS:
                total += size * self.process[component]
        return total

    def filtered(self, chain: Chain) -> Filtered:
        kicks = self._kicks
        if chain.inflows is not None:
            kicks = self.sizes[INFLOW] * chain.inflows + (0 if kicks is None else kicks)
        return chain.filtered(kicks, self.measurement)

    def smoothed(self, chain: Chain, filtered: Filtered, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return chain.smoothed(filtered, change, self.sizes.get(INFLOW, 0.0), causal=self.has(*PROCESS))

    def shares(self, chain: Chain, filtered: Filtered, change: np.ndarray) -> "Shares":
        pulls, spreads = chain.pulls(filtered, change)
        first, size = chain.beliefs.variances, chain.size
        shares = {FIRST_STATE: np.array([pulls[0] ** 2 @ first, spreads[0].diagonal() @ first])}
        pulls, spreads = pulls[1:, :size], spreads[1:, :size, :size]
        variances = np.diagonal(spreads, axis1=1, axis2=2)
        for component, factor in self.sizes.items():
            if component.kind == "misfit":
                shape = self.run.misfits[component.shape]
                shares[component] = factor * np.array([np.vdot(pulls**2, shape), np.vdot(variances, shape)])
            elif component != MEASUREMENT:
                dense = self.process.get(component, chain.inflows)
                assert dense is not None
                seen = np.vdot(pulls, dense @ pulls[..., None])
                shares[component] = factor * np.array([seen, np.vdot(spreads, dense)])
        whole = np.array([squared(filtered.residual - filtered.design @ change), len(filtered.residual)])
        # A misfit in one field of several would be lost among the errors of them all.
        errors = [
            np.split(update.errors @ np.append(1, change), np.cumsum(counts)[:-1])
            for update, counts in zip(filtered.updates, self.run.row_counts, strict=True)
        ]
        persistence = max(map(_persistence, zip(*errors[1:], strict=True)), default=0.0)
        return Shares(shares | {MEASUREMENT: whole - sum(shares.values())}, persistence)

    def strengths(self, channel: int) -> dict[str, float]:
        """√Γ in ⟨η η⟩ = Γ δ(x − x′) δ(t − t′), as a mean over the data."""
        sizes = [(key.kind, size) for key, size in self.sizes.items() if key.channel == channel]
        return {kind: float(np.sqrt(sum(size for own, size in sizes if own == kind))) for kind in PROCESS}


@dataclass(frozen=True)
class Shares:
    """For each component, the χ² that it takes up and the χ² that it should.

    ``persistence`` is the correlation between the errors of one prediction and the next, in the channel
    where that is largest.
    """

    parts: Mapping[Component, np.ndarray]
    persistence: float

    def of(self, *kinds: Kind) -> np.ndarray:
        return sum((own for key, own in self.parts.items() if key.kind in kinds), np.zeros(2))


@dataclass(frozen=True, eq=False)
class Fitted:
    """``cost`` is −2 log of the readings' probability at the best coefficients, with the penalties."""

    variances: Sequence[Variances]
    shares: Sequence[Shares]
    cost: float


def _persistence(errors: Sequence[np.ndarray]) -> float:
    overlap = sum(a @ b for a, b in pairwise(errors) if len(a) == len(b))
    return float(overlap / max(sum(map(squared, errors)), 1e-300))


def process_shapes(run: Run, chain: Chain, steps: Steps, path: Path) -> dict[Component, np.ndarray]:
    """The strength is a positive quadratic in the field, as the mobilities n, n(1 − n) and n² are."""
    shapes, motion = {}, run.motion
    for index in run.moving:
        modes, place = run.channels[index].modes, motion.place(index, run.channels[index].order - 1)
        origin = (0,) * len(modes.nodes)
        values, seen = path[index][0][:, 1] @ modes.on_nodes(origin).T, run.moving[index].readings.values
        level = np.clip((values - np.nanmin(seen)) / (np.nanmax(seen) - np.nanmin(seen) or 1), 0, 1)
        weights = np.array([(1 - level) ** 2, level * (1 - level), level**2])
        weights = weights / np.maximum(weights.mean(axis=(1, 2), keepdims=True), 1e-300)
        weights = (weights + _QUIETEST) / (1 + _QUIETEST)
        slopes = [modes.on_nodes(tuple(own)) for own in np.eye(len(origin), dtype=int).tolist()]
        for kind, waves in zip(PROCESS, ([modes.on_nodes(origin)], slopes), strict=True):
            for shape, weight in enumerate(weights[:, :, None] / modes.volume):
                densities = np.zeros((len(weight), motion.size, motion.size))
                densities[:, place, place] = sum((own.T * weight) @ own / len(own) for own in waves)
                shapes[Component(kind, index, shape)] = chain.accumulated(motion.spread(steps, densities))
    return shapes


def likeliest(
    chains: Sequence[Chain],
    start: Sequence[Variances],
    shapes: Callable[[], Sequence[Mapping[Component, np.ndarray]]] | None,
    spend: Callable[[], None],
) -> Fitted:
    """The variances of all runs. Process noise is tried if its ``shapes`` are given, and a misfit is left."""

    def fitted(variances: Sequence[Variances]) -> Fitted:
        return _pruned(_iterated(chains, variances, spend), lambda fewer: _iterated(chains, fewer, spend))

    misfits = [Component("misfit", 0, shape) for shape in range(2)]
    plain = [own.without(*PROCESS) for own in start]
    best = fitted([_revived(*pair, [MEASUREMENT, *misfits]) for pair in zip(plain, chains, strict=True)])
    if shapes and any(own.has("misfit") for own in best.variances):
        kicked = [
            _revived(
                replace(now, sizes={**now.sizes, **before.sizes}, process=own), chain, [MEASUREMENT, *own]
            )
            for now, before, chain, own in zip(best.variances, start, chains, shapes(), strict=True)
        ]
        other = fitted([own.without("misfit") for own in kicked])
        # Over many close snapshots, a misfit would have a memory. Without one, it only mimics that noise.
        mimics = _lacks_memory(best) and all(len(own.run.times) > MOST_DISTANT for own in start)
        mimics &= all(
            own.of("misfit")[0] > _TELLING * own.of("misfit", "measurement")[0] for own in best.shares
        )
        if _lacks_memory(other) and (other.cost < best.cost or (mimics and other.variances[0].has(*PROCESS))):
            return other
    return best


def _lacks_memory(fit: Fitted) -> bool:
    return all(abs(own.persistence) < PERSISTENT for own in fit.shares)


def _revived(variances: Variances, chain: Chain, components: Collection[Component]) -> Variances:
    """Each that is missing, or has all but vanished, starts out with some share of the readings."""
    tiny = {own: 1.0 if own == MEASUREMENT else 1e-200 for own in components}
    probe = replace(variances, sizes={**tiny, **variances.sizes})
    filtered = probe.filtered(chain)
    shares, sizes = probe.shares(chain, filtered, np.zeros(filtered.design.shape[1])).parts, dict(probe.sizes)
    for component in set(components) - {MEASUREMENT}:
        sizes[component] *= max(
            len(filtered.residual) / len(components) / 10 / max(shares[component][1], 1e-290), 1
        )
    return replace(variances, sizes=sizes)


def _iterated(chains: Sequence[Chain], variances: Sequence[Variances], spend: Callable[[], None]) -> Fitted:
    """MacKay's iteration: each variance is scaled by the χ² that it takes up, over the χ² that it should."""
    best = None
    for _ in range(_MOST_STEPS):
        spend()
        each = [own.filtered(chain) for own, chain in zip(variances, chains, strict=True)]
        residual, design = (
            np.concatenate([own.residual for own in each]),
            np.vstack([own.design for own in each]),
        )
        change = solved(design, residual)
        cost = squared(residual - design @ change) + sum(own.volume for own in each)
        shares = list(map(partial(Variances.shares, change=change), variances, chains, each))
        before, now = best, Fitted(variances, shares, cost + sum(own.penalty for own in variances))
        best = now if before is None or now.cost < before.cost else before
        if before and now.cost > before.cost - _SETTLED:
            break
        variances = list(map(_rescaled, variances, shares))
    assert best
    return best


def _rescaled(variances: Variances, shares: Shares) -> Variances:
    limits = {
        MEASUREMENT: (_LEAST_MEASURED if variances.has(*PROCESS) else LEAST_SCALE, np.inf),
        INFLOW: _INFLOWS,
    }
    sizes = {}
    for component, size in variances.sizes.items():
        seen, expected = np.maximum(shares.parts[component], 1e-300)
        sizes[component] = float(np.clip(size * seen / expected, *limits.get(component, (1e-200, np.inf))))
    return replace(variances, sizes=sizes)


def _pruned(best: Fitted, iterated: Callable[[Sequence[Variances]], Fitted]) -> Fitted:
    """Each kind must earn its penalty. Those that take up least are asked first."""
    kinds = {(run, key.kind) for run, own in enumerate(best.variances) for key in own.sizes if key != INFLOW}
    for run, kind in sorted(kinds, key=lambda own: (best.shares[own[0]].of(own[1])[1], own)):
        fewer = [own.without(kind) if index == run else own for index, own in enumerate(best.variances)]
        try:
            best = min(iterated(fewer), best, key=lambda own: own.cost)
        except np.linalg.LinAlgError:  # The equation is so unstable that only kicks keep its solution finite.
            continue
    return best
