"""Any terms evaluated on data, in the way that a result's own were."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names, rename_fields
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.discovery import checks
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.library import shared_fields
from symhydro.numerics.rows import choose_scheme, reduce_rows


def columns_on(
    data: DataLike | Sequence[DataLike], terms: Sequence[sp.Expr], result: object = None
) -> dict[sp.Expr, np.ndarray]:
    """For each term, a short vector with the same inner products as its column of the regression."""
    datasets = as_datasets(data)
    scope, complex_fields = shared_fields(datasets)
    distinct = list(dict.fromkeys(terms))
    columns = [in_data_names(term, field_names(*distinct), scope) for term in distinct]
    space = JetSpace(complex_fields)
    checks.check_data(datasets, columns, space)
    own = tuple(datasets) == getattr(result, "_data", ())
    scheme = result._schemes if own else choose_scheme("auto", datasets)  # type: ignore[attr-defined]
    r = reduce_rows(datasets, columns, space, scheme).r
    checks.check_factor(r, columns)
    return dict(zip(distinct, r.T, strict=True))


def in_data_names(expr: sp.Expr, fields: Sequence[str], scope: Scope) -> sp.Expr:
    """An equation in one field applies to the data's only field, whatever its name."""
    if len(fields) == len(scope.fields) == 1:
        expr = rename_fields(expr, {fields[0]: scope.fields[0]})
    return as_expression(expr, scope)
