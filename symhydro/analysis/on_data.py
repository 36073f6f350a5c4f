"""Any terms evaluated on data, in the way that a result's own were."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names, rename_fields
from symhydro.algebra.parser import as_expression
from symhydro.data.dataset import unfolded
from symhydro.data.survey import Survey
from symhydro.discovery import requirements
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.kinetic import with_places
from symhydro.discovery.result import Discovery, basis_of, unfolded_result
from symhydro.discovery.vocabulary import Vocabulary, vocabulary_of
from symhydro.numerics.rows import Trajectory, prepare, reduce_rows
from symhydro.numerics.schemes import WeakForm, scheme_class
from symhydro.statistics.regression import columns_of
from symhydro.support.errors import InputError, unknown


def columns_on(
    data: DataLike | Sequence[DataLike], terms: Sequence[sp.Expr], result: object = None
) -> dict[sp.Expr, np.ndarray]:
    """For each term, a short vector with the same inner products as its column of the regression."""
    datasets = as_datasets(data, kinetic=True)
    names = vocabulary_of(datasets)
    complex_fields = names.complex_fields
    distinct = list(dict.fromkeys(terms))
    columns = [in_data_names(term, field_names(*distinct), names) for term in distinct]
    own: Sequence[Trajectory] = basis_of(result).trajectories if isinstance(result, Discovery) else ()
    same = tuple(datasets) == tuple(trajectory.data for trajectory in own)
    surveys = (
        [trajectory.survey for trajectory in own] if same else [Survey(unfolded(own)) for own in datasets]
    )
    requirements.check_data(surveys, columns, complex_fields)
    if not same:
        own = prepare(surveys, field_names(*columns))
    r = reduce_rows(own, columns, complex_fields).r
    requirements.check_factor(r, columns)
    return dict(zip(distinct, r.T, strict=True))


def trajectories_of(found: Discovery, data: Any = None) -> Sequence[Trajectory]:
    """A result's own data, or other data under the result's scheme."""
    if not isinstance(found, Discovery):
        raise InputError(f"expected a result of discover, not {type(found).__name__}.")
    if data is None:
        if not basis_of(found).trajectories:
            raise InputError("a result from a file or a sweep holds no data. Pass the data too.")
        return basis_of(found).trajectories
    names = vocabulary_of(datasets := as_datasets(data, kinetic=bool(found.momenta)))
    surveys, applied = [Survey(unfolded(own)) for own in datasets], dict(found.settings["schemes"][0])
    for name in set(found.grammar.parameters) - set(names.parameters):
        raise unknown("parameter", name, names.parameters, "the data")
    requirements.check_data(
        surveys,
        columns_of(c for f in unfolded_result(found.explicit).frontiers for c in [*f.chosen.terms, f.lhs]),
        basis_of(found).complex_fields,
    )
    kind = scheme_class(applied.pop("name"))
    # The windows are planned afresh, since the data may be another.
    scheme = WeakForm(accuracy=applied["accuracy"]) if kind is WeakForm else kind(**applied)
    return prepare(surveys, basis_of(found).fields, with_places(scheme, names.phase))


def in_data_names(expr: sp.Expr, fields: Sequence[str], names: Vocabulary) -> sp.Expr:
    """An equation in one field applies to the data's only field, whatever its name."""
    fields = [name for name in fields if name not in names.inputs]
    if len(fields) == len(names.fields) == 1:
        expr = rename_fields(expr, {fields[0]: names.fields[0]})
    return as_expression(expr, names.scope)
