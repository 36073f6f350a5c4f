"""What a dataset holds beside its fields: their errors, known inputs, and the parameters of the run."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from symhydro.data.uncertainty import Uncertainty
from symhydro.data.values import held, in_memory, is_lazy
from symhydro.io.layout import named_axes, names_its_axes, spread
from symhydro.support.arguments import check_real
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import either
from symhydro.support.names import check_field_names, check_name


def read_errors(
    errors: Any, lengths: Mapping[str, Mapping[str, int]], axes: Sequence[str]
) -> dict[str, Uncertainty]:
    """``lengths`` has each field's axes, in the order that it came in."""
    if errors is not None and not isinstance(errors, Mapping):
        if np.ndim(errors) and len(lengths) > 1:
            raise InputError(f'give the errors by field, as in errors={{"{next(iter(lengths))}": sigma}}.')
        errors = dict.fromkeys(lengths, errors)
    found = {}
    for name, given in (errors or {}).items():
        if name not in lengths:
            raise unknown("field", name, lengths, either("errors", "--error"))
        if not isinstance(given, Uncertainty):
            sigma = spread(f"the error of {name!r}", given, lengths[name], axes)
            sigma = abs(sigma) if sigma.dtype.kind == "c" else sigma
            if not is_lazy(sigma) and ((sigma < 0).any() or np.isinf(sigma).any() or np.isnan(sigma).all()):
                raise InputError(
                    f"the error of {name!r} is negative, infinite or NaN throughout.\n"
                    "Give standard errors, and mark a point that has no value as NaN in the field."
                )
            given = Uncertainty(tuple(lengths[name][axis] for axis in axes[: sigma.ndim]), held(sigma))
        found[name] = given
    return found


def read_inputs(inputs: Any, points: Mapping[str, np.ndarray], axes: Sequence[str]) -> dict[str, np.ndarray]:
    """``points`` is as it was given: the axes in the fields' order, and each grid unsorted."""
    found = {}
    for name, given in _by_name(inputs, "inputs", '{"f": f_of_t}').items():
        what = f"the input {name!r}"
        if names_its_axes(given) and callable(given[1]):
            values = _evaluated(what, given[1], points, named_axes(given[0], points))
        else:
            values = _evaluated(what, given, points) if callable(given) else given
        found[name] = in_memory(
            spread(what, values, {axis: len(grid) for axis, grid in points.items()}, axes)
        )
        if not np.isfinite(found[name]).all():
            raise InputError(f"{what} holds NaN or infinity. A known input needs a value at every point.")
    return found


def _evaluated(
    what: str, function: Any, points: Mapping[str, np.ndarray], stated: Sequence[str] = ()
) -> np.ndarray:
    """``stated`` has the axes of its arguments in their order. Without it, their names tell."""
    names = stated or _argument_names(function, points)
    if not names or not set(names) <= set(points):
        raise InputError(
            f"{what} is a function, so its arguments must be named after the axes ({listing(points)}).\n"
            "Write it like lambda t: np.cos(t), or give its values."
        )

    def at(*place: Any) -> Any:
        return function(*place) if stated else function(**dict(zip(names, place, strict=True)))

    grids = dict(zip(points, np.meshgrid(*points.values(), indexing="ij", sparse=True), strict=True))
    arguments = [grids[name] for name in names]
    try:
        return at(*arguments)
    except (TypeError, ValueError):  # With math.cos or an `if`, it takes one point at a time.
        return np.array(np.frompyfunc(at, len(names), 1)(*arguments).tolist())


def _argument_names(function: Any, axes: Collection[str]) -> list[str]:
    """Empty if they cannot be given by name. The x of np.cos(x, /) is no axis."""
    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    needed = [p for p in declared if p.name in axes or p.default is p.empty]
    return [] if any(p.kind is p.POSITIONAL_ONLY for p in needed) else [p.name for p in needed]


def read_parameters(parameters: Any) -> dict[str, float]:
    found = {}
    for name, value in _by_name(parameters, "parameters", '{"U": 2.0}').items():
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        check_real(**{f"the parameter {name}": value})
        found[name] = float(value)
    return found


def check_names(
    fields: Collection[str], inputs: Collection[str], parameters: Collection[str], momenta: Collection[str]
) -> None:
    """All of them may stand in one term."""
    for kind, names in (("known input", inputs), ("parameter", parameters)):
        for name in names:
            check_name(name, kind)
    everything = [*fields, *inputs, *parameters]
    if twice := [name for name in everything if everything.count(name) > 1]:
        raise InputError(
            f"{twice[0]!r} names more than one of a field, an input and a parameter. Rename one."
        )
    for name in set(momenta) & set(everything):
        raise InputError(f"{name!r} is a momentum, and cannot name a field, an input or a parameter too.")
    check_field_names(everything)


def _by_name(given: Any, keyword: str, example: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"give the {keyword} by name, as in {keyword}={example}.")
    return given or {}
