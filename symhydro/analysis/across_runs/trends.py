"""`trends`: one law in all runs, with its numbers fitted to each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.analysis.across_runs.forms import shortest_forms
from symhydro.analysis.across_runs.result import Trends, trends_from
from symhydro.analysis.sweep import sweep
from symhydro.data.dataset import Dataset
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.discovery.library import GrammarLike
from symhydro.discovery.result import Discovery
from symhydro.grammar.rules import Grammar
from symhydro.support.errors import InputError, listing, unknown, warn
from symhydro.support.language import either

# These choose among terms, and so do not apply once the terms are settled.
_OF_THE_CHOICE = ("lhs", "size", "penalty", "max_terms", "impose", "bounds")


def trends(
    runs: Sequence[DataLike], grammar: GrammarLike = None, *, parameter: str | None = None, **options: Any
) -> Trends:
    """Find how the coefficients of a law depend on a parameter of the runs, such as D on Δ.

    Each run is searched on its own. The terms that most of them choose are then fitted to every run.

    Args:
        runs: Datasets or files, each with its value in ``parameters``.
        grammar, options: As for `discover`.
        parameter: The name of the parameter, if several differ between the runs.

    Returns:
        A `Trends`, with the ``values``, their ``errors``, and closed ``forms``.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 2, 41), np.arange(32) * np.pi / 16
    >>> waves = {g: np.exp(-0.1 * t[:, None] / g) * np.sin(x) for g in (1, 2, 4)}
    >>> runs = [sh.Dataset({"u": u}, t=t, x=x, parameters={"g": g}) for g, u in waves.items()]
    >>> sh.to_text(sh.trends(runs, ["u_x", "u_xx"]).forms["u_xx"], digits=2)
    '0.10/g'
    """
    datasets = as_datasets(runs)
    name = _varied(datasets, parameter)
    datasets = sorted(datasets, key=lambda own: own.parameters[name])
    points = np.array([own.parameters[name] for own in datasets])
    results, places = sweep(datasets, grammar, **options), [f"{name} = {own:g}" for own in points]
    sides = [[frontier.lhs for frontier in own.frontiers] for own in results]
    if any(own != sides[0] for own in sides):
        raise InputError("the runs have equations for different left sides. Name the left side.")
    notes = [
        f"at {place}, {note}" for place, own in zip(places, results, strict=True) for note in own.warnings
    ]
    columns: dict[str, list[tuple[float, float]]] = {}
    for index, side in enumerate(sides[0]):
        fits, doubts = _in_common_terms(datasets, results, index, places, options)
        notes += doubts
        for label, numbers in _columns(fits):
            columns[f"{to_text(side)}: " * (len(sides[0]) > 1) + label] = numbers
    values, errors = (
        pd.DataFrame(
            {label: [own[part] for own in each] for label, each in columns.items()},
            pd.Index(points, name=name),
        )
        for part in (0, 1)
    )
    fitted = {
        label: shortest_forms(sp.Symbol(name), points, values[label].to_numpy(), errors[label].to_numpy())
        for label in columns
    }
    for note in notes:
        warn(note)
    return trends_from(fitted, parameter=name, values=values, errors=errors, warnings=tuple(notes))


def _varied(datasets: Sequence[Dataset], wanted: str | None) -> str:
    shared = [name for name in datasets[0].parameters if all(name in own.parameters for own in datasets)]
    varied = [name for name in shared if len({own.parameters[name] for own in datasets}) > 1]
    if not varied:
        how = either('parameters={"U": 0.5}', "--parameter U=0.1,0.5")
        raise InputError(
            f"no parameter has a value in each run and differs between them. Give one, as with {how}."
        )
    if wanted is not None and wanted not in varied:
        raise unknown("parameter", wanted, varied, "those that differ between the runs")
    if wanted is None and len(varied) > 1:
        how = either(f'parameter="{varied[0]}"', f"--against {varied[0]}")
        raise InputError(f"{listing(varied)} all differ between the runs. Choose one, as with {how}.")
    return wanted or varied[0]


def _templates(frontier: Frontier) -> dict[sp.Expr, sp.Expr]:
    """Each chosen term, by its form with the names of its tuned values."""
    fit = frontier.chosen
    named = {with_values(own, fit.parameters): own for own in frontier.candidates}
    return {named.get(term, term): term for term in fit.terms}


def _in_common_terms(
    runs: Sequence[Dataset],
    results: Sequence[Discovery],
    index: int,
    places: Sequence[str],
    options: Mapping[str, Any],
) -> tuple[list[Frontier], list[str]]:
    frontiers = [own.frontiers[index] for own in results]
    side, chosen = frontiers[0].lhs, [frozenset(_templates(own)) for own in frontiers]
    # Of sets that are equally common the larger goes first, since a coefficient may pass through 0.
    counts = Counter(own for own in chosen if own)
    if not counts:
        raise InputError(f"no run has an equation for {to_text(side)}. Look at one with discover first.")
    common = max(
        counts,
        key=lambda own: (
            sum(n for other, n in counts.items() if other <= own) > len(runs) / 2,
            counts[own],
            len(own),
        ),
    )
    if calls := unknowns_in(*common):
        raise InputError(
            f"{to_text(calls[0])} is a function, and has no one value in a run. Offer plain terms."
        )
    leader, notes = results[chosen.index(common)], []
    terms = list(_templates(leader.frontiers[index]))
    rules = leader.grammar
    tunable = {
        name: own for name, own in rules.tunable.items() if name in leader.frontiers[index].chosen.parameters
    }
    known = {key: getattr(rules, key) for key in ("fields", "inputs", "parameters", "dimensions")}
    grammar = Grammar(extra=terms, tunable=tunable, **known)
    kept = {key: value for key, value in options.items() if key not in _OF_THE_CHOICE}
    for number, own in enumerate(chosen):
        if own != common:
            (again,) = sweep([runs[number]], grammar, lhs=side, size=len(terms), **kept)
            frontiers[number] = again.frontier
        if further := own - common:
            names = listing(sorted(map(to_text, further)))
            notes.append(f"at {places[number]}, {to_text(side)} takes {names}, which the table leaves out.")
    return frontiers, notes


def _columns(frontiers: Sequence[Frontier]) -> Iterator[tuple[str, list[tuple[float, float]]]]:
    """A complex coefficient gives a column for each part that it has."""
    fits: list[Fit] = [own.chosen for own in frontiers]
    templates = list(map(_templates, frontiers))
    for template in templates[0]:
        pairs = [
            (fit.coefficients[own[template]], fit.errors.get(own[template], 0.0))
            for fit, own in zip(fits, templates, strict=True)
        ]
        if any(value.real for value, _ in pairs):
            yield to_text(template), [(value.real, error) for value, error in pairs]
        if any(value.imag for value, _ in pairs):
            yield to_text(sp.I * template), [(value.imag, error) for value, error in pairs]
    for name in fits[0].parameters:
        yield name, [(fit.parameters[name], fit.parameter_errors.get(name, 0.0)) for fit in fits]
