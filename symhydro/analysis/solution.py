"""`solve`: an equation integrated from the data's first snapshot, and its error against the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import equation, read_systems
from symhydro.algebra.fields import Jet, field_names, jet_expression, parameters, rename_fields
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.data.dataset import Dataset, is_complex
from symhydro.data.grid import read_points
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.result import Discovery, basis_of, datasets_of
from symhydro.numerics.schemes import MOST_ACCURATE
from symhydro.solver.outcome import Outcome
from symhydro.solver.setting import Setting
from symhydro.solver.stability import Law, ill_posedness
from symhydro.solver.system import System, evolution_terms
from symhydro.support.arguments import check_real, check_share, check_whole
from symhydro.support.errors import InputError, listing, warn
from symhydro.theory.transforms.invariance import odd_fields


class Solution(Dataset):
    """A `Dataset` of the solved fields. Its figures are kept in ``attrs``, and so are saved with it."""

    @property
    def errors(self) -> dict[str, float]:  # type: ignore[override]
        """‖solution − data‖ / ‖data‖ of each observed field, over the times that both have.

        A solution has no noise, so these are not the standard errors that another `Dataset` gives.
        """
        return dict(self.attrs["errors"])

    @property
    def error(self) -> float:
        """The largest of `errors`; NaN if there is nothing to compare with."""
        return max(self.errors.values(), default=float("nan"))

    @property
    def held_out_error(self) -> float | None:
        """As `error`, over the times after the hold-out alone. None if there are no such times."""
        return self.attrs["held_out_error"]

    @property
    def reached(self) -> float:
        """The time that the solver got to."""
        return float(self.attrs["reached"])

    @property
    def complete(self) -> bool:
        """Whether the solver got to the last output time."""
        return bool(self.attrs["complete"])


def solve(
    found: object,
    data: DataLike,
    *,
    boundary: str = "auto",
    times: ArrayLike | None = None,
    initial: Mapping[str, ArrayLike] | None = None,
    hold_out: float | None = None,
    tolerance: float = 1e-7,
    accuracy: int = 4,
) -> Solution:
    """Integrate an equation from the first snapshot of ``data``.

    Args:
        found: A result, an equation or a system. A field that has no equation is taken from the data.
        data: One trajectory, as a `Dataset` or a file. It gives the grid and the start.
        boundary: ``periodic``; ``fixed`` end values; ``no_flux``, a mirror; ``zero`` one step beyond the
            ends; or ``data``. By default periodic if the data is or looks so, and else from the data. With
            a non-local term, a real field then takes the mirror instead, and a complex one ``zero``.
        times: The output times, after that of the start. By default the data's. Errors are measured
            at those that the data has too.
        initial: Values for what the first snapshot lacks: a hidden field, or ``u_t`` beside ``u_tt``.
        hold_out: The time after which data counts as held out. By default, where a result's own ends.
        tolerance: The relative error of a time step.
        accuracy: The order of the differences, where the grid is not an even ring.

    Returns:
        A `Solution`, with its error against the data. After a blow-up, the part solved is returned with
        a warning.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 2, 41)[:, None], np.arange(32) * np.pi / 16
    >>> data = sh.Dataset({"u": np.exp(-0.1 * t) * np.sin(x - t)}, t=t.ravel(), x=x, periodic=True)
    >>> solution = sh.solve("u_t = -u_x + 0.1*u_xx", data)
    >>> solution.complete, solution.error < 1e-5
    (True, True)
    >>> round(sh.solve("u_t = -u_x", data).error, 2)
    0.12
    """
    check_whole("accuracy", accuracy, 1, MOST_ACCURATE)
    check_share("tolerance", tolerance, 1e-7)
    if len(datasets := as_datasets(data)) > 1:
        raise InputError("solve follows one trajectory. Call it for each.")
    if not isinstance(initial, Mapping | None):
        raise InputError('give the start by field, as in initial={"u": values}.')
    if hold_out is not None:
        check_real(hold_out=hold_out)
    dataset, start = datasets[0], dict(initial or {})
    terms, complex_fields = terms_on(found, dataset, dataset.parameters)
    values = [value for own in terms.values() for value in own.values()]
    if stray := parameters(*values):
        raise InputError(f"the equation has no value for {listing(stray)}. Substitute numbers first.")
    if any(np.iscomplexobj(value) for value in start.values()):
        complex_fields |= {jet.field for jet in terms}
    system = System({jet: list(own) for jet, own in terms.items()}, complex_fields)
    setting = Setting(
        system, dataset, boundary, start, accuracy, odd_fields(found, [*dataset.fields, *start])["P"]
    )
    outputs = dataset.t if times is None else read_points("t", times)[0]
    if outputs[0] < dataset.t[0]:
        raise InputError(f"the times start at {outputs[0]:g}, before the first snapshot at {dataset.t[0]:g}.")
    if hold_out is not None and hold_out >= dataset.t[-1]:
        message = f"nothing is held out: the data ends at t = {dataset.t[-1]:g}. Give an earlier time."
        warn(message)
    outputs = np.union1d(outputs, dataset.t[:1])
    law = [
        (jet_expression(jet), {term: complex(value) for term, value in own.items()})
        for jet, own in terms.items()
    ]
    first = {
        jet.field: own[None]
        for jet, own in zip(system.state, setting.initial, strict=True)
        if not jet.orders[0]
    }
    grids: dict[str, Any] = {**dataset.coords, "t": dataset.t[:1]}
    about = Dataset(first, **grids) if start and not dataset.inputs else dataset
    _check_well_posed(law, complex_fields, about, np.ptp(outputs), tolerance)
    outcome = setting.run(np.array(values, dtype=complex if complex_fields else float), outputs, tolerance)
    if outcome.failure:
        message = f"solving stopped at t = {outcome.reached:.6g} of {outputs[-1]:.6g}: {outcome.failure}."
        warn(message)
    if outputs[-1] > dataset.t[-1] and (frozen := [name for name, moved in setting.frozen.items() if moved]):
        warn(
            f"the data ends at t = {dataset.t[-1]:g}, so what is taken from it stays as it was then: "
            f"{listing(frozen)}. Give it for later times, or choose another boundary."
        )
    return as_solution(setting, outcome, outputs, _last_time_used(found) if hold_out is None else hold_out)


def _check_well_posed(
    law: Law, complex_fields: frozenset[str], data: Dataset, duration: float, tolerance: float
) -> None:
    """Where short waves would grow from the error of a step to the size of the field, nothing is of use."""
    fault = ill_posedness(law, complex_fields, data, 0)
    if fault and not fault.bounded and fault.rate * duration > -np.log(tolerance):
        raise InputError(
            f"the equation is ill posed: {fault}.\n"
            "Check the sign of its highest derivative, add a term that damps them, or use a coarser grid."
        )


def terms_on(
    found: object, data: Dataset, known: Mapping[str, float]
) -> tuple[dict[Jet, dict[sp.Expr, sp.Expr]], frozenset[str]]:
    """The terms of each leading derivative, in the data's names and dimensions, and the complex fields.

    The ``known`` parameters are put in.
    """
    reading = read_systems(found)
    names = [name for name in field_names(*reading.systems[0]) if name not in data.inputs]
    renamed = {names[0]: data.fields[0]} if len(names) == len(data.fields) == 1 else {}
    fields = tuple({renamed.get(name, name) for name in names} | {*data.fields, *data.inputs})
    scope = Scope(
        fields, len(data.shape) - 1, {name: sp.Float(value) for name, value in known.items()}, free=True
    )
    equations = [
        equation(*(as_expression(rename_fields(side, renamed), scope) for side in given.args))
        for given in reading.systems[0]
    ]
    complex_fields = {renamed.get(name, name) for name in reading.complex_fields}
    complex_fields |= {
        name
        for name in field_names(*equations)
        if name in (*data.fields, *data.inputs) and is_complex(data, name)
    }
    return evolution_terms(equations, complex_fields)


def as_solution(setting: Setting, outcome: Outcome, times: np.ndarray, hold_out: float | None) -> Solution:
    data, states, times = setting.data, np.array(outcome.states), times[: len(outcome.states)]
    nearest = np.abs(data.t - times[:, None]).argmin(axis=1)
    shared = np.abs(data.t[nearest] - times) <= 1e-9 * (np.ptp(data.t) or 1)
    late = shared & (times > (np.inf if hold_out is None else hold_out))
    fields: dict[str, np.ndarray] = {}
    errors, late_errors = {}, []
    for row, jet in enumerate(setting.system.state):
        if not jet.orders[0]:
            fields[jet.field] = (
                states[:, row] if jet.field in setting.system.complex_fields else states[:, row].real
            )
        if not jet.orders[0] and jet.field in data.fields and shared[1:].any():
            observed = setting.observed(jet)[nearest]
            errors[jet.field] = _relative_error(fields[jet.field][shared], observed[shared])
            late_errors += [_relative_error(fields[jet.field][late], observed[late])] if late.any() else []
    attrs: dict[str, Any] = {
        "simulated": True,
        "boundary": setting.boundaries,
        "errors": errors,
        "held_out_error": max(late_errors, default=None),
        "reached": float(outcome.reached),
        "complete": not outcome.failure,
    }
    grids: dict[str, Any] = {axis.name: axis.points for axis in setting.space}
    periods = {axis.name: axis.period for axis in setting.space if axis.period is not None}
    return Solution(fields, t=times, **grids, periodic=periods, attrs=attrs)


def _relative_error(solution: np.ndarray, observed: np.ndarray) -> float:
    known = np.isfinite(observed)
    return float(np.linalg.norm((solution - observed)[known]) / (np.linalg.norm(observed[known]) or 1))


def _last_time_used(found: object) -> float | None:
    if not isinstance(found, Discovery):
        return None
    ends = [data.t[-1] for data in datasets_of(found)]
    ends += [record["ranges"]["t"][1] for record in basis_of(found).records]
    return float(max(ends)) if ends else None
