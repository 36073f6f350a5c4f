"""The main job: from data and a grammar to equations."""

import os
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from symhydro.algebra.fields import field_names
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset
from symhydro.data.loading import load
from symhydro.discovery import checks
from symhydro.discovery.fitting import Regression, real_rows
from symhydro.discovery.frontier import Frontier
from symhydro.discovery.library import GrammarLike, LeftSides, Library, bind
from symhydro.discovery.result import Discovery
from symhydro.errors import InputError, SymhydroWarning, listing
from symhydro.numerics.rows import choose_scheme, describe_scheme, reduce_rows
from symhydro.numerics.schemes import Scheme
from symhydro.search import SearchInterrupted, best_subsets
from symhydro.search.choice import SCHEME_FLOOR
from symhydro.search.selection import algorithm_name, check_amount, check_count

DataLike = Dataset | str | os.PathLike[str]

_DEFAULT_MAX_TERMS = 8
_POOR_FIT = 0.5


def discover(
    data: DataLike | Sequence[DataLike],
    grammar: GrammarLike = None,
    *,
    lhs: LeftSides = None,
    size: int | None = None,
    penalty: float | None = None,
    max_terms: int | None = None,
    scheme: str | Scheme = "auto",
    l2: float = 0.0,
    algorithm: str = "exact",
    time_limit: float | None = 60.0,
    progress: bool = True,
    seed: int = 0,
) -> Discovery:
    """Find the best equation of each size, and choose one.

    Args:
        data: A `Dataset` or a file, or a list of them: trajectories that obey the same equation.
        grammar: A built-in grammar's name, a TOML file, a `Grammar`, or a list of terms.
        lhs: Any expression with a time derivative, or a list of them. By default the grammar's
            own, or else the time derivative of each field.
        size: Report the equation with this many terms.
        penalty: Report the one that minimises ‖residual‖₂ + penalty·size. With neither ``size`` nor
            ``penalty``, terms are kept for as long as they lower the residual decisively.
        max_terms: The largest size on the frontier; 8 by default.
        scheme: ``"weak"``, ``"finite_difference"``, ``"spectral"``, ``"savitzky_golay"``, or an
            instance of `WeakForm`, `FiniteDifference`, `Spectral` or `SavitzkyGolay`.
        l2: Adds l2·‖coefficients‖² to the squared residual.
        algorithm, progress, seed: As for `symhydro.search.best_subsets`.
        time_limit: Seconds for all the searches. Past it, or on Ctrl-C, the best equations found
            so far are returned, and those without proof say so.
    """
    algorithm = algorithm_name(algorithm)
    max_terms = _checked_max_terms(size, penalty, max_terms)
    check_amount("l2", l2)
    check_amount("time_limit", time_limit)
    datasets = as_datasets(data)
    library = bind(grammar, lhs, datasets)
    notes = checks.check_data(datasets, library.columns, library.space())
    library = _without_static_sides(library, datasets, notes)

    columns = library.columns
    reduction = reduce_rows(datasets, columns, library.space(), choose_scheme(scheme, datasets))
    checks.check_factor(reduction.r, columns)
    r = real_rows(reduction.r) if library.real_coefficients else reduction.r
    # With as many terms as rows, anything fits.
    searched = min(max_terms, max(1, reduction.row_count // 2))

    frontiers: list[Frontier] = []
    remaining, interrupted = np.inf if time_limit is None else time_limit, False
    for side, terms in library.candidates.items():
        regression = Regression(
            side, terms, r[:, [columns.index(t) for t in terms]], r[:, columns.index(side)], l2
        )
        share, started = remaining / (len(library.candidates) - len(frontiers)), time.monotonic()
        try:
            subsets = best_subsets(
                *regression.damped(),
                max_terms=searched,
                algorithm=algorithm,
                time_limit=share,
                progress=progress,
                seed=seed,
            )
        except SearchInterrupted as interruption:
            if not interruption.subsets:
                raise
            subsets, remaining, interrupted = interruption.subsets, 0.0, True
        remaining = max(0.0, remaining - min(share, time.monotonic() - started))
        frontiers.append(regression.frontier(subsets, size, penalty))
        notes += _frontier_warnings(frontiers[-1], algorithm, interrupted, automatic=size is None)

    for note in dict.fromkeys(notes):
        warnings.warn(note, SymhydroWarning, stacklevel=2)
    settings = {
        "grammar": library.grammar.name,
        "schemes": [describe_scheme(applied) for applied in reduction.schemes],
        "rows": reduction.row_count,
        "algorithm": algorithm,
        "size": size and int(size),
        "penalty": None if penalty is None else float(penalty),
        "max_terms": max_terms,
        "l2": float(l2),
        "seed": int(seed),
        "interrupted": interrupted,
    }
    return Discovery(
        frontiers=tuple(frontiers),
        warnings=tuple(dict.fromkeys(notes)),
        settings=settings,
        _fields=tuple(field_names(*columns)),
        _complex_fields=library.complex_fields,
        _parities=library.parities,
        _data=tuple(datasets),
        _schemes=reduction.schemes,
        _axes=tuple(datasets[0].coords),
    )


def as_datasets(data: DataLike | Sequence[DataLike]) -> list[Dataset]:
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items or not all(isinstance(item, Dataset | str | os.PathLike) for item in items):
        raise InputError(
            "the data must be a Dataset, a file, or a list of them.\n"
            'Wrap arrays like this: Dataset({"u": u}, t=t, x=x).'
        )
    datasets = [item if isinstance(item, Dataset) else load(item) for item in items]  # type: ignore[arg-type]
    if len({len(dataset.shape) for dataset in datasets}) > 1:
        axes = "; ".join(listing(dataset.coords) for dataset in datasets)
        raise InputError(f"the trajectories have different axes: {axes}. Fit them separately.")
    return datasets


def _checked_max_terms(size: int | None, penalty: float | None, max_terms: int | None) -> int:
    check_amount("penalty", penalty)
    if size is not None:
        check_count("size", size)
        if penalty is not None:
            raise InputError("size and penalty both choose the equation. Give one of them.")
    if max_terms is None:
        return int(max(size or 0, _DEFAULT_MAX_TERMS))
    check_count("max_terms", max_terms)
    if size is not None and size > max_terms:
        raise InputError(f"size is {size}, but max_terms is {max_terms}. Raise max_terms, or leave it out.")
    return int(max_terms)


def _without_static_sides(library: Library, datasets: Sequence[Dataset], notes: list[str]) -> Library:
    """A field that never changes, such as a potential, may stand in terms but has no equation."""
    moving = {}
    for side, terms in library.candidates.items():
        names = field_names(side)
        if not all(checks.is_static(datasets, name) for name in names):
            moving[side] = terms
        else:
            notes.append(f"{listing(names)} is constant in time, so {to_text(side)} has no equation.")
    if not moving:
        raise InputError(f"{notes[-1]}\nCheck the file, the order of the axes and the time window.")
    return replace(library, candidates=moving)


def _frontier_warnings(
    frontier: Frontier, algorithm: str, interrupted: bool, automatic: bool
) -> Iterator[str]:
    side, chosen = to_text(frontier.lhs), frontier.chosen
    unproven = [fit.size for fit in frontier if not fit.optimal]
    if interrupted or (unproven and algorithm in ("exact", "brute_force")):
        cause = (
            "was interrupted" if interrupted else "ran out of time (raise --time-limit, or lower --max-terms)"
        )
        yield f"the search for {side} {cause}. Sizes without proof: {listing(unproven)}."
    if not chosen.size and frontier.fits:
        yield f"no term is worth this penalty, so {side} = 0 was chosen. Lower the penalty."
    elif chosen.residual > _POOR_FIT:
        yield (
            f"the equation for {side} fits poorly: its residual is {chosen.residual:.2f}. "
            "The grammar may lack a term, or the data may be too noisy or too coarse."
        )
    elif (
        automatic
        and chosen.size == frontier[-1].size < len(frontier.candidates)
        and chosen.residual > SCHEME_FLOOR
    ):
        yield f"the equation for {side} is the largest searched. Raise --max-terms to see if it is complete."
