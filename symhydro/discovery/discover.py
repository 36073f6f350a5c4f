"""The main job: from data and a grammar to equations."""

import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from symhydro.algebra.fields import field_names, parameters
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset, axes_of, origin_of, unfolded
from symhydro.data.survey import Survey
from symhydro.discovery import requirements
from symhydro.discovery.bounds import BoundsLike, read_bounds
from symhydro.discovery.diagnostics import diagnosed
from symhydro.discovery.hydrodynamic import in_the_hydrodynamic_limit
from symhydro.discovery.kinetic import check_phase_space, cut_off, needs_its_tails, ranges_of, with_places
from symhydro.discovery.lattice import lattice_remarks, remarks_on_ends
from symhydro.discovery.library import GrammarLike, LeftSides, Library, bind
from symhydro.discovery.prepared import prepared_data
from symhydro.discovery.result import Basis, Discovery, folded_result, result_on, with_axis_names
from symhydro.discovery.searching import searched
from symhydro.discovery.selector import Answer, Options, Selector
from symhydro.discovery.verification import verified
from symhydro.io.loading import load
from symhydro.numerics.schemes import Scheme, weak_form_of
from symhydro.search.selection import algorithm_name
from symhydro.selection.moves import SubsetSearch
from symhydro.support.arguments import check_amount, check_real, check_whole, native
from symhydro.support.errors import InputError, listing, unknown, warn
from symhydro.support.language import in_python
from symhydro.support.progress import Watch
from symhydro.support.threads import single_threaded_blas
from symhydro.support.work import Clock, preparing_within

if TYPE_CHECKING:
    from symhydro.microscopic.model import Model

DataLike = Dataset | str | os.PathLike[str]

# Longer than the laws that people write down, and short enough for a quick proof.
_DEFAULT_MAX_TERMS = 8
_METHODS = ("likelihood", "least_squares")


def discover(
    data: DataLike | Sequence[DataLike],
    grammar: GrammarLike = None,
    *,
    lhs: LeftSides = None,
    impose: Sequence[str] | None = None,
    model: "Model | None" = None,
    bounds: BoundsLike = None,
    size: int | None = None,
    penalty: float | None = None,
    max_terms: int | None = None,
    method: str = "likelihood",
    scheme: str | Scheme = "auto",
    t_min: float | None = None,
    l2: float = 0.0,
    algorithm: str = "exact",
    effort: float = 1.0,
    time_limit: float | None = 60.0,
    progress: bool = True,
    seed: int = 0,
) -> Discovery:
    """Find the best equation of each size, and choose one.

    Args:
        data: A `Dataset` or a file, or a list of them: trajectories that obey the same equation.
        grammar: A built-in grammar's name, a TOML file, a `Grammar`, or a list of terms; or one of these
            for each left-hand side, as in ``{"rho_t": [...], "v_t": [...]}``. A term may hold an unknown
            function, as ``F(u)*u_x`` does. With none, a grammar grows from the data. ``"default"`` is the
            fixed one that it starts from.
        lhs: Any expression with a time derivative, or a list of them. A field alone, such as ``"j"``, asks
            for its constitutive law. By default the grammar's own, or else the time derivative of each
            field. A grammar that grows may take the second.
        impose: What is known of the law: ``"flip"``, ``"P"``, ``"T"``, ``"P*flip"``, ``"conserved"``,
            ``"linear"``, or a symmetry that the grammar names.
        model: A `LatticeModel` of the data. Its charges and symmetries shape the prior, and only the fields
            of its law are fitted. The result is compared with that law, and warns if the data overrules it.
        bounds: The limits of coefficients by term, such as ``{"u_xx": (0, None)}``.
        size: Report the equation with this many terms.
        penalty: Report the one that minimises ‖residual‖₂ + penalty·size. With neither ``size`` nor
            ``penalty``, terms are kept if they stand out from the noise and lower the misfit decisively.
        max_terms: The largest size on the frontier; 8 by default, or ``size`` if that is larger.
        method: ``"likelihood"`` judges each equation by χ² under a model of the noise. ``"least_squares"``
            ranks by the residual alone, as the paper does. So does the likelihood where the data is clean.
        scheme: ``"weak"``, ``"finite_difference"``, ``"spectral"``, ``"savitzky_golay"``, or an
            instance of `WeakForm`, `FiniteDifference`, `Spectral` or `SavitzkyGolay`. ``"auto"`` is the
            weak form, or finite differences on a very small grid.
        t_min: The data before this time is left out. With no grammar, and unless this or `Dataset.window`
            sets the start, a transient is sought, and left out with a warning.
        l2: Adds l2·‖coefficients‖² to the squared residual.
        algorithm, progress, seed: As for `symhydro.search.best_subsets`.
        effort: Scales the work that a search may do. Work is counted, so the answer is the same on any
            machine.
        time_limit: Seconds for the whole search, or None. Past it, or on Ctrl-C, the best equations
            found so far are returned with a warning.

    Returns:
        A `Discovery`, with the chosen equation and the frontier of each left-hand side.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 2, 41)[:, None], np.arange(32) * np.pi / 16
    >>> data = sh.Dataset({"u": np.exp(-0.1 * t) * np.sin(x - t)}, t=t.ravel(), x=x, periodic=True)
    >>> found = sh.discover(data, ["u_x", "u_xx", "u*u_x"])
    >>> sh.to_text(found.equation, digits=2)
    'u_t = -1.0*u_x + 0.10*u_xx'
    >>> found.frontier.chosen.optimal
    True
    """
    algorithm, method = algorithm_name(algorithm), _method_name(method)
    max_terms = _checked_max_terms(size, penalty, max_terms)
    check_amount("l2", l2)
    check_real(l2=l2)
    check_amount("time_limit", time_limit)
    check_real(t_min=0 if t_min is None else t_min)
    check_real(effort=effort)
    if not effort > 0:
        raise InputError(
            f"effort is {effort!r}. Give a positive number: 1 is the usual work, and 2 twice that."
        )
    check_whole("seed", seed, 0 if algorithm == "cross_entropy" else -sys.maxsize)
    datasets = [
        own if t_min is None else own.window(t=(t_min, None))
        for own in as_datasets(data, kinetic=model is None)
    ]
    if model is None:
        expectation, library = None, bind(grammar, lhs, datasets, impose)
    else:
        from symhydro.discovery.expectation import Expectation  # Theory is slow to import.

        expectation = Expectation(model, datasets)
        datasets = expectation.datasets() if grammar is None and lhs is None else datasets
        library = expectation.shaping(bind(grammar, lhs, datasets, impose), offers_terms=grammar is None)
    limits = read_bounds(bounds, replace(library.names.scope, free=True), library.complex_fields)
    options = Options(size, penalty, l2, max_terms, limits, effort, SubsetSearch(algorithm, progress, seed))
    # The other options belong to least squares, and so ask for it and for a fixed grammar.
    plain = penalty is None and not l2 and algorithm == "exact"
    likely, grows = plain and method == "likelihood", plain and grammar is None and bool(weak_form_of(scheme))

    phase = library.names.phase
    scheme = with_places(scheme, phase)
    any_order = lhs is None and not phase.momenta  # A kinetic equation is of the first order.
    # With one thread in BLAS, sums are taken in one order on any machine.
    with single_threaded_blas(), np.errstate(all="ignore"), Watch(None, progress), phase.wording():
        # Look at the data: its faults, its scales and its noise.
        surveys = [Survey(unfolded(dataset)) for dataset in datasets]
        check_phase_space(datasets)
        notes = requirements.check_data(surveys, library.plain_columns, library.complex_fields)
        library = _without_static_sides(library, surveys, notes)
        # A grammar may grow any term but a mere parameter, which is a slip such as uxx.
        fixed = [term for term in limits if not grows or (parameters(term) and not field_names(term))]
        requirements.check_bounds(fixed, library.columns)
        notes += requirements.stray_options(scheme, datasets[0])
        notes += requirements.lost_spikes(
            library.plain_columns, library.complex_fields, weak=bool(weak_form_of(scheme))
        )
        prepared = prepared_data(surveys, library, scheme, likely=likely)

        # Propose terms, and rank the equations that they make by one score.
        selector = Selector(prepared, options, Clock(time_limit))
        with preparing_within(time_limit):
            answer, steps = searched(selector, library, grows=grows, any_order=any_order)
        if answer.library.grew:
            answer, further, limits_of_the_law = in_the_hydrodynamic_limit(
                answer,
                library,
                any_order=any_order,
                from_the_start=any(origin_of(own).start_chosen for own in datasets),
            )
            steps, notes = steps + further, notes + limits_of_the_law

        # Solve the best one forward, and say how far to believe it.
        findings, remarks = verified(answer)
        findings, warnings = zip(*(diagnosed(finding, answer) for finding in findings), strict=True)
    notes += chain(
        answer.selector.prepared.notes, *warnings, cut_off(surveys) if needs_its_tails(findings) else ()
    )
    notes = list(map(phase.worded, notes))
    onset = min(float(own.t[0]) for own in datasets) if answer.onset is None else answer.onset
    found = _result(replace(answer, findings=findings, onset=onset), notes, remarks, steps)
    if expectation:
        found, doubts = expectation.judged(found)
        notes += doubts
    for note in dict.fromkeys(notes):
        warn(note)
    return found


def _result(answer: Answer, notes: Sequence[str], remarks: list[str], steps: Sequence[str]) -> Discovery:
    library, prepared, options = answer.library, answer.selector.prepared, answer.selector.options
    datasets = [survey.data for survey in prepared.surveys]
    judged = next((found.goodness for found in answer.findings[::-1] if not found.by_least_squares), None)
    later = judged.outliers if judged and judged.outliers else [{}] * len(datasets)
    settings = {
        "grammar": library.grammar.name,
        "schemes": native([trajectory.describe() for trajectory in prepared.trajectories]),
        "rows": answer.selector.row_count,
        "method": _METHODS[judged is None],
        "noise": list(judged.noise) if judged else [seen.described() for seen in prepared.observations],
        "ends": list(judged.ends) if judged else [],
        "outliers": [dict(Counter(a) + Counter(b)) for a, b in zip(prepared.outliers, later, strict=True)],
        "algorithm": options.subsets.algorithm,
        "size": options.size and int(options.size),
        "penalty": None if options.penalty is None else float(options.penalty),
        "max_terms": options.max_terms,
        "l2": float(options.l2),
        "seed": int(options.subsets.seed),
        "effort": float(options.effort),
        "onset": answer.onset,
        "interrupted": answer.selector.clock.interrupted,
        "out_of_time": answer.selector.clock.missed,
        "out_of_effort": any(found.exhausted for found in answer.findings),
        "grew": library.grew,
        "imposed": list(library.imposed.properties),
        "bounded": bool(options.bounds),
    }
    remarks += [
        f"The data keeps {to_text(own)}. The equations hold only where that does."
        for own in library.constraints
    ]
    for fit in (found.frontier.chosen for found in answer.findings):
        remarks += lattice_remarks(fit, datasets)
        remarks += () if settings["ends"] else remarks_on_ends(fit, prepared.surveys)
    fields, phase = field_names(*library.columns), library.names.phase
    axes = tuple(axis.momentum or axis.name for axis in axes_of(datasets[0]))
    inputs, runs = frozenset(fields) & frozenset(library.names.inputs), tuple(prepared.trajectories)
    found = result_on(
        Basis(
            tuple(fields), library.complex_fields, axes, inputs, runs, (), phase, ranges_of(prepared.surveys)
        ),
        frontiers=tuple(found.frontier for found in answer.findings),
        warnings=tuple(dict.fromkeys(map(in_python, notes))),
        remarks=tuple(map(phase.worded, remarks)),
        functions=answer.functions,
        steps=tuple(map(phase.worded, steps)),
        settings=with_axis_names(settings, dict(zip(datasets[0].coords, axes, strict=True))),
        grammar=library.grammar,
    )
    return folded_result(found)


def as_datasets(data: DataLike | Sequence[DataLike], *, kinetic: bool = False) -> list[Dataset]:
    """They may have momenta only for a ``kinetic`` job."""
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items or any(
        isinstance(item, np.ndarray | Mapping) and not hasattr(item, "dims") for item in items
    ):
        raise InputError(
            "the data must be a Dataset, a file, a pandas or xarray object, or a list of them.\n"
            'Wrap arrays like this: Dataset({"u": u}, t=t, x=x).'
        )
    datasets = [item if isinstance(item, Dataset) else load(item) for item in items]
    if len({tuple(dataset.coords) for dataset in datasets}) > 1:
        axes = "; ".join(listing(dataset.coords) for dataset in datasets)
        raise InputError(f"the trajectories have different axes: {axes}. Fit them separately.")
    if (momenta := datasets[0].momenta) and not kinetic:
        raise InputError(
            f"the data has the momentum {listing(momenta)}, and this takes fields of time and space alone.\n"
            "Give it moments of the distribution, such as its density."
        )
    return datasets


def _method_name(name: str) -> str:
    if (known := str(name).lower().replace("-", "_")) not in _METHODS:
        raise unknown("method", name, _METHODS)
    return known


def _checked_max_terms(size: int | None, penalty: float | None, max_terms: int | None) -> int:
    check_amount("penalty", penalty)
    if size is not None:
        check_whole("size", size)
        if penalty is not None:
            raise InputError("size and penalty both choose the equation. Give one of them.")
    if max_terms is None:
        return int(max(size or 0, _DEFAULT_MAX_TERMS))
    check_whole("max_terms", max_terms)
    if size is not None and size > max_terms:
        raise InputError(f"size is {size}, but max_terms is {max_terms}. Raise max_terms, or leave it out.")
    return int(max_terms)


def _without_static_sides(library: Library, surveys: Sequence[Survey], notes: list[str]) -> Library:
    """A field that never changes, such as a potential, may stand in terms but has no equation."""
    moving = {}
    for side, terms in library.candidates.items():
        names = field_names(side)
        if all(name in library.names.inputs for name in names):
            notes.append(f"{listing(names)} is a known input, so {to_text(side)} has no equation.")
        elif not all(requirements.is_static(surveys, name) for name in names):
            moving[side] = terms
        else:
            notes.append(f"{listing(names)} is constant in time, so {to_text(side)} has no equation.")
    if not moving:
        raise InputError(f"{notes[-1]}\nCheck the file, the order of the axes and the time window.")
    return replace(library, candidates=moving)
