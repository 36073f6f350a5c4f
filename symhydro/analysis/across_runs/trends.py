"""`trends`: one law in all runs, with its numbers fitted to each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import sympy as sp
from scipy.stats import rankdata

from symhydro.algebra.equations import equation
from symhydro.algebra.error_bars import with_values
from symhydro.algebra.fields import parameters
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.analysis.across_runs.forms import Form, Series
from symhydro.analysis.across_runs.result import Trends, symbol_of, trends_from
from symhydro.analysis.sweep import sweep
from symhydro.data.dataset import Dataset
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.discovery.library import GrammarLike
from symhydro.discovery.result import Discovery
from symhydro.discovery.vocabulary import vocabulary_of
from symhydro.grammar.rules import Grammar
from symhydro.printing.tables import percent
from symhydro.statistics.misfit import SMALL_SHARE
from symhydro.support.errors import InputError, listing, unknown, warn
from symhydro.support.language import either

Formula: TypeAlias = str | sp.Expr
# These choose among terms, and so do not apply once the terms are settled.
_OF_THE_CHOICE = ("lhs", "size", "penalty", "max_terms", "impose", "bounds")


def trends(
    runs: Sequence[DataLike],
    grammar: GrammarLike = None,
    *,
    parameter: str | Sequence[str] | None = None,
    form: Formula | Mapping[str, Formula] | None = None,
    **options: Any,
) -> Trends:
    """Find how the coefficients of a law depend on parameters of the runs, such as D on Δ.

    Each run is searched on its own. The terms that most of them choose are then fitted to every run.

    Args:
        runs: Datasets or files, each with its value in ``parameters``.
        grammar, options: As for `discover`.
        parameter: The name of a parameter, or of several. By default, all that differ between the runs.
        form: A formula in the parameters with unknown constants, such as ``"D0*exp(-E/T)"``, to fit to each
            number. A mapping gives one by column, and the other columns get a closed form as usual.

    Returns:
        A `Trends`, with the ``values``, their ``errors``, and closed ``forms``.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 2, 41), np.arange(32) * np.pi / 16
    >>> waves = {g: np.exp(-0.1 * t[:, None] / g) * np.sin(x) for g in (1, 2, 4)}
    >>> runs = [sh.Dataset({"u": u}, t=t, x=x, parameters={"g": g}) for g, u in waves.items()]
    >>> sh.to_text(sh.trends(runs, ["u_x", "u_xx"]).forms["u_xx"], digits=2)
    '0.10/g'
    >>> round(sh.trends(runs, ["u_xx"], form="D*g^a").constants["u_xx"]["a"], 2)
    -1.0
    """
    datasets = as_datasets(runs)
    names, shared = _varied(datasets, parameter), vocabulary_of(datasets).parameters
    formulas = _formulas(form, [name for name in shared if name not in names], names, datasets)
    datasets = sorted(datasets, key=lambda own: [own.parameters[name] for name in names])
    points = {sp.Symbol(name): np.array([own.parameters[name] for own in datasets]) for name in names}
    places = [listing(f"{name} = {own.parameters[name]:g}" for name in names) for own in datasets]
    results = sweep(datasets, grammar, **options)
    sides = [[frontier.lhs for frontier in own.frontiers] for own in results]
    if any(own != sides[0] for own in sides):
        raise InputError("the runs have equations for different left sides. Name the left side.")
    notes = list(_confounded(datasets, names))
    notes += [
        f"at {place}, {note}" for place, own in zip(places, results, strict=True) for note in own.warnings
    ]
    columns: dict[str, np.ndarray] = {}
    law: list[sp.Eq] = []
    for index, side in enumerate(sides[0]):
        frontiers, doubts = _in_common_terms(datasets, results, index, places, options)
        notes += doubts
        own, rhs = _columns(frontiers, f"{to_text(side)}: " * (len(sides[0]) > 1))
        columns, law = columns | own, [*law, equation(side, rhs)]
    given, fitted = _by_column(formulas, list(columns)), {}
    for label, (numbers, bars, misfits) in columns.items():
        series = Series(points, numbers, bars, misfits > 0)
        fitted[label] = [series.given_form(given[label])] if label in given else series.likeliest_forms()
        notes += [note for best in fitted[label][:1] for note in _doubts(label, best, places)]
    rows = pd.DataFrame({symbol.name: own for symbol, own in points.items()}).set_index(names).index
    values, errors = (
        pd.DataFrame({label: own[part] for label, own in columns.items()}, rows) for part in (0, 1)
    )
    for note in notes:
        warn(note)
    findings = {"parameter": names[0], "values": values, "errors": errors, "warnings": tuple(notes)}
    return trends_from(fitted, given, law, **findings)


def _varied(datasets: Sequence[Dataset], wanted: str | Sequence[str] | None) -> list[str]:
    varied = [name for name, differs in vocabulary_of(datasets).parameters.items() if differs]
    if not varied:
        how = either('parameters={"U": 0.5}', "--parameter U=0.1,0.5")
        raise InputError(
            f"no parameter has a value in each run and differs between them. Give one, as with {how}."
        )
    names = list(wanted) if isinstance(wanted, list | tuple) else [] if wanted is None else [wanted]
    for name in (name for name in names if name not in varied):
        raise unknown("parameter", name, varied, "those that differ between the runs")
    return list(dict.fromkeys(map(str, names))) or varied


def _confounded(datasets: Sequence[Dataset], names: Sequence[str]) -> Iterator[str]:
    every = dict.fromkeys(name for own in datasets for name in own.parameters if name not in names)
    for name in every:
        if len({own.parameters[name] for own in datasets if name in own.parameters}) > 1:
            both = [*names, name]
            how = either(f"parameter={both}".replace("'", '"'), " ".join(f"--against {own}" for own in both))
            yield (
                f"{name} differs between the runs too, and its effect is put down to {listing(names)}. "
                f"Keep to the runs with one value of it, or use {how}."
            )
    ranks = {name: rankdata([own.parameters[name] for own in datasets], "dense") for name in names}
    for one, other in combinations(names, 2):
        if not min(np.ptp(ranks[one] - ranks[other]), np.ptp(ranks[one] + ranks[other])):
            yield (
                f"{one} and {other} change in step, so the runs hardly tell which of them matters. "
                "Add a run in which only one of them changes."
            )


def _formulas(
    form: Formula | Mapping[str, Formula] | None,
    others: Sequence[str],
    names: Sequence[str],
    runs: Sequence[Dataset],
) -> dict[str | None, sp.Expr]:
    """By column, or under None for all. A parameter that the runs share is a known constant."""
    known = {name: {own.parameters[name] for own in runs} for name in others}
    fixed = {name: sp.Float(*own) for name, own in known.items() if len(own) == 1}
    scope = Scope((), -1, {name: sp.Symbol(name) for name in names} | fixed, free=True, symbolic=True)
    sources: Mapping[Any, Formula] = (
        form if isinstance(form, Mapping) else {} if form is None else {None: form}
    )
    formulas = {label: as_expression(source, scope) for label, source in sources.items()}
    for formula in formulas.values():
        if stray := [own for own in parameters(formula) if own.name in known]:
            raise InputError(
                f"{to_text(formula)} holds {listing(stray)}, which differs between the runs. "
                f"Name it too in {either('parameter', '--against')}."
            )
    return formulas


def _by_column(formulas: Mapping[str | None, sp.Expr], labels: Sequence[str]) -> dict[str, sp.Expr]:
    if None in formulas:
        return dict.fromkeys(labels, formulas[None])
    for label in (label for label in formulas if label not in labels):
        raise unknown("column", label, labels, "the forms")
    return {label: formulas[label] for label in labels if label in formulas}


def _doubts(label: str, form: Form, places: Sequence[str]) -> Iterator[str]:
    if not form.holds:
        yield (
            f"{label} does not follow its form: χ² is {form.chi2 / form.dof:.3g} times its degrees of "
            "freedom. The errors of its constants are widened to match. Try another form."
        )
    elif not form.dof:
        yield f"the form of {label} has as many constants as there are runs, so nothing tests it. Add runs."
    elif (largest := max(map(abs, form.bias), default=0)) > SMALL_SHARE:
        yield (
            f"{label} follows its form only as a leading order: it is off by {percent(largest)} at "
            f"{places[int(np.abs(form.bias).argmax())]}. The law may lack a term there, or the form an order."
        )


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


def _columns(frontiers: Sequence[Frontier], prefix: str) -> tuple[dict[str, np.ndarray], sp.Expr]:
    """For each number its values, their errors and the misfits, and the right side in their symbols.

    A complex coefficient gives a column for each part that it has.
    """
    fits: list[Fit] = [own.chosen for own in frontiers]
    templates, misfits = list(map(_templates, frontiers)), [own.unexplained for own in frontiers]
    tuned = {sp.Symbol(name): symbol_of(prefix + name) for name in fits[0].parameters}
    columns, rhs = {}, sp.S.Zero
    for template in templates[0]:
        terms = [(fit, own[template]) for fit, own in zip(fits, templates, strict=True)]
        values = np.array([fit.coefficients[term] for fit, term in terms])
        errors = [fit.errors.get(term, 0.0) for fit, term in terms]
        for term, part in ((template, values.real), (sp.I * template, values.imag)):
            if part.any():
                columns[label := prefix + to_text(term)] = np.array([part, errors, misfits])
                rhs += symbol_of(label) * term.xreplace(tuned)
    for name in fits[0].parameters:
        pairs = [(fit.parameters[name], fit.parameter_errors.get(name, 0.0)) for fit in fits]
        columns[prefix + name] = np.array([*zip(*pairs, strict=True), misfits])
    return columns, rhs
