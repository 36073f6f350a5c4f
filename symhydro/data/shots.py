"""Raw shots: how they are given, which are kept, and their mean with its uncertainty."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from symhydro.data.uncertainty import Uncertainty, mean_and_count
from symhydro.data.values import numeric_array
from symhydro.support.arguments import is_real
from symhydro.support.errors import InputError, listing, warn
from symhydro.support.memory import check_fits

# For each snapshot, an array (shot, x[, y, z]).
Shots = Sequence[np.ndarray]
Predicate = Callable[..., Any]


def without_padding(shots: np.ndarray) -> np.ndarray:
    """A shot that is NaN throughout only fills up an array."""
    return shots[~np.isnan(shots).all(axis=tuple(range(1, shots.ndim)))]


def with_sites_reversed(shots: Shots) -> list[np.ndarray]:
    return [np.flip(own, tuple(range(1, own.ndim))) for own in shots]


def read_shots(name: str, given: Any, times: int, sites: tuple[int, ...]) -> Shots:
    """Shots that come last, as (x, shot), are recognised by the lengths."""
    if isinstance(given, Mapping | str) or not hasattr(given, "__len__"):
        raise InputError(f"the shots of {name!r} must be a list, with one entry for each time.")
    if len(given) != times:
        raise InputError(
            f"{name!r} has shots for {len(given)} times, but t has {times} points. Give one entry for each."
        )
    arrays = [snapshot_shots(f"entry {i} of the shots of {name!r}", entry) for i, entry in enumerate(given)]
    if len(sites) > 1 and all(own.shape[1:] == (prod(sites),) for own in arrays if own.size):
        arrays = [own.reshape(-1, *sites) for own in arrays]
    filled = [array for array in arrays if array.size]
    if not filled:
        raise InputError(f"{name!r} has no shots at any time.")
    # A bitstring is one shot, even where the grid is as long as the shots are many.
    for place in (0,) if any(map(holds_bitstrings, given)) else (0, -1):
        shapes = {np.moveaxis(array, place, 0).shape[1:] for array in filled}
        if len(shapes) == 1 and (shape := shapes.pop()) and shape[: len(sites)] == sites:
            # Copies, since the errors are worked out later, when the caller's arrays may have changed.
            return [np.moveaxis(a, place, 0).copy() if a.size else np.empty((0, *shape)) for a in arrays]
    grid = f", and the grid has {' × '.join(map(str, sites))} points" if sites else ""
    raise InputError(
        f"the shots of {name!r} have the shapes {listing(dict.fromkeys(a.shape for a in filled), 4)}{grid}.\n"
        "Give each time an array (shot, x), or counts of bitstrings, with the same sites in all."
    )


def holds_bitstrings(entry: Any) -> bool:
    """Whether it is counts of outcomes, or a list of one string for each shot."""
    if isinstance(entry, Mapping) or _is_counted_series(entry):
        return True
    is_list = isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) == 1
    return is_list and isinstance(next(iter(entry), None), str | bytes)


def _is_counted_series(entry: Any) -> bool:
    """As pandas' value_counts gives them."""
    is_series = type(entry).__name__ == "Series" and entry.dtype.kind in "iuf"
    return is_series and isinstance(next(iter(entry.index), None), str)


def snapshot_shots(what: str, entry: Any) -> np.ndarray:
    if isinstance(entry, Mapping) or _is_counted_series(entry):
        return from_counts(what, list(entry.keys()), [count for _, count in entry.items()])
    if holds_bitstrings(entry):
        return from_counts(what, list(entry), [1] * len(entry))
    array = np.asarray(numeric_array(entry, what))
    if np.isinf(array).any():
        raise InputError(f"{what} holds infinity. Mark bad values as NaN.")
    return np.atleast_1d(array.astype(np.int8) if array.dtype == bool else array)


def from_counts(
    what: str, outcomes: Sequence[Any] | np.ndarray, counts: Sequence[Any] | np.ndarray
) -> np.ndarray:
    """Each outcome is a string with a digit for each site, first site first, or a tuple of numbers."""
    rows = []
    for outcome, count in zip(outcomes, counts, strict=True):
        outcome = outcome.decode(errors="replace") if isinstance(outcome, bytes) else outcome
        is_numbers = isinstance(outcome, tuple) and np.array(outcome).dtype.kind in "biufc"
        digits = re.sub(r"[\s_|<>⟩]", "", outcome) if isinstance(outcome, str) else None
        if not (is_numbers or re.fullmatch("[0-9]+", digits or "")):
            raise InputError(
                f'{what} has the outcome {outcome!r}. Write a digit for each site, as in "0110".'
            )
        if not (is_real(count) and count >= 0 and count == int(count)):
            raise InputError(
                f"{what} has {count!r} as the count of {outcome!r}.\n"
                "Counts are whole numbers. Multiply probabilities by the number of shots."
            )
        rows.append(
            np.array(outcome) if digits is None else np.frombuffer(digits.encode(), np.int8) - ord("0")
        )
    if len(lengths := {len(row) for row in rows}) > 1:
        raise InputError(
            f"{what} has outcomes of {listing(sorted(lengths))} sites. Keep their leading zeros."
        )
    check_fits(what, (int(sum(counts)), max(lengths, default=0)))
    return np.repeat(np.array(rows), np.array(counts, int), axis=0) if rows else np.empty(0)


def post_selected(shots: Mapping[str, Shots], keep: Predicate, t: np.ndarray) -> dict[str, Shots]:
    """``keep`` gets one shot of each field."""
    if not callable(keep):
        raise InputError(
            f"post-selection needs a function of a shot, such as lambda n: n.sum() == 8, not {keep!r}."
        )
    try:
        inspect.signature(keep).bind(*shots)
    except TypeError:
        raise InputError(
            f"the predicate gets one shot of each field. Write it as lambda {', '.join(shots)}: ..."
        ) from None
    except ValueError:  # A built-in need not tell its arguments.
        pass
    verdicts = []
    for time, arrays in zip(t, zip(*shots.values(), strict=True), strict=True):
        if len(set(map(len, arrays))) > 1:
            raise InputError(
                f"{listing(shots)} have different numbers of shots at t = {time:g}, so they cannot be judged "
                "together.\nPost-select each field on its own."
            )
        # In floats, so that the predicate's sums and differences do not overflow.
        own = [keep(*(shot + 0.0 for shot in one)) for one in zip(*arrays, strict=True)]
        if any(np.ndim(verdict) for verdict in own):
            raise InputError("the predicate must return one True or False for a shot, and returned an array.")
        verdicts.append(np.array(own, bool))
    if not any(verdict.any() for verdict in verdicts):
        raise InputError("no shot passes the post-selection. Check the predicate on one shot.")
    if empty := [f"{time:g}" for time, verdict in zip(t, verdicts, strict=True) if not verdict.any()]:
        message = (
            f"no shot passes the post-selection at t = {listing(empty, 8)}. Those snapshots are missing."
        )
        warn(message, 3)
    return {name: [a[kept] for a, kept in zip(own, verdicts, strict=True)] for name, own in shots.items()}


def averaged(shots: Shots) -> tuple[np.ndarray, Uncertainty]:
    """A site that never varied gets the error that it would have if one more shot had differed."""
    means, counts = map(np.array, zip(*map(mean_and_count, shots), strict=True))
    firsts = [np.fmax.reduce(np.abs(own - mean), initial=0) for own, mean in zip(shots, means, strict=True)]
    varied = np.array(firsts) > 1e-12 * np.abs(means)
    scatter = Uncertainty(means.shape, np.zeros((1,) * means.ndim), tuple(shots), measured=True)
    if varied.all():
        return means, scatter
    usual = float(np.median((scatter.errors * np.sqrt(counts))[varied])) if varied.any() else 0.0
    floor = np.maximum(max(_least_step(shots), usual) / (counts + 1), usual * (counts == 1))
    sigma = np.where(varied, 0, np.where(counts > 0, floor, np.nan))
    return means, Uncertainty(means.shape, sigma, tuple(shots), measured=True)


def _least_step(shots: Shots) -> float:
    """Between two outcomes: 1 for occupations. It is next to nothing for a continuous signal."""
    outcomes = np.unique(np.concatenate([np.unique(own.real) for own in shots]).astype(float))
    outcomes = outcomes[np.isfinite(outcomes)]
    return float(np.diff(outcomes).min() if len(outcomes) > 1 else np.abs(outcomes).max(initial=0) or 1)
