"""The momentum axes of a distribution, as a user gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.values import numeric_array
from symhydro.support.errors import InputError, listing
from symhydro.support.names import AXES, check_momenta

# By name: the points, or a pair of the nodes and the weights of a quadrature.
Momenta = Mapping[str, ArrayLike | tuple[ArrayLike, ArrayLike]]


def read_momenta(momenta: Momenta | None) -> dict[str, tuple[Any, np.ndarray | None]]:
    """The points of each, and their weights if they were given."""
    if not isinstance(momenta, Mapping | None):
        raise InputError('give the momenta by name, as in momenta={"k": k}.')
    found: dict[str, tuple[Any, np.ndarray | None]] = {}
    for name, given in (momenta or {}).items():
        if not (isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0])):
            found[name] = given, None
            continue
        weights = np.ravel(numeric_array(given[1], f"the weights of {name}"))
        if len(weights) != np.size(given[0]) or not (np.isfinite(weights) & (weights == abs(weights))).all():
            raise InputError(
                f"{name} has {np.size(given[0])} nodes and {len(weights)} weights. Give one weight for each "
                "node, and none that is negative."
            )
        found[name] = given[0], weights.real.astype(float)
    return found


def axis_names(
    space: Mapping[str, Any], momenta: Mapping[str, Any], fields: Mapping[str, Any]
) -> tuple[str, ...]:
    """Of the data's axes: time, space, and last the momenta. Without momenta, all that it could have."""
    if not momenta:
        return AXES
    rank = max(len(np.shape(getattr(own, "array", own))) for own in fields.values())
    given = max((AXES.index(axis) for axis, points in space.items() if points is not None), default=0)
    names = (*AXES[: 1 + (given or max(rank - 1 - len(momenta), 1))], *momenta)
    if len(names) > len(AXES):
        raise InputError(
            f"the axes would be {listing(names)}, and the limit is three beside time.\n"
            "Integrate over a momentum or a direction that does not matter."
        )
    if rank < len(names):
        raise InputError(
            f"no field depends on {listing(momenta)}. A distribution has the axes {listing(names)}.\n"
            "If it does not vary in space, give its momentum as x."
        )
    check_momenta(list(momenta), names)
    return names
