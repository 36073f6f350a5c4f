"""`solve`: an equation integrated from a formula, or from data with its error against the rest."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import equation, read_systems
from symhydro.algebra.fields import Jet, field_names, jet_expression, rename_fields
from symhydro.algebra.fields import parameters as parameters_in
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.analysis.start import by_field, by_own_axis, check_ends, on_grid
from symhydro.data.companions import read_parameters
from symhydro.data.dataset import (
    Dataset,
    axes_of,
    folded,
    is_complex,
    on_grids,
    unfolded,
    with_axes,
    with_parameters,
)
from symhydro.data.grid import read_points
from symhydro.data.momenta import Momenta, read_momenta
from symhydro.data.survey import Survey
from symhydro.discovery.discover import DataLike, as_datasets
from symhydro.discovery.kinetic import check_phase_space, cut_off
from symhydro.discovery.result import Discovery, basis_of, datasets_of
from symhydro.discovery.vocabulary import phase_space_for
from symhydro.numerics.schemes import MOST_ACCURATE
from symhydro.printing.formulas import Style, Typeset
from symhydro.printing.tables import Cell, Table, percent, tables_in_latex
from symhydro.solver.ends import Boundary, by_axis
from symhydro.solver.formulas import starting_values
from symhydro.solver.outcome import SAMPLED_TIMES, Outcome
from symhydro.solver.setting import Setting
from symhydro.solver.stability import Law, ill_posedness
from symhydro.solver.system import System, evolution_terms, joins_sites
from symhydro.support.arguments import check_real, check_share, check_whole
from symhydro.support.errors import InputError, listing, warn
from symhydro.support.language import either
from symhydro.support.names import AXES
from symhydro.theory.transforms.invariance import odd_fields


class Solution(Dataset, Typeset):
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

    def _latex(self, style: Style) -> str:
        rows: list[list[Cell]] = [[sp.Symbol(name), percent(error)] for name, error in self.errors.items()]
        title = f"Solved from t = {self.t[0]:.4g} to {self.reached:.4g}" + ", and no further" * (
            not self.complete
        )
        return tables_in_latex([Table(["field", "error against the data"], rows, f"{title}.")], style)


def solve(
    found: object,
    data: DataLike | None = None,
    *,
    boundary: Boundary = "auto",
    times: ArrayLike | None = None,
    initial: Mapping[str, Any] | str | sp.Expr | ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    momenta: Momenta | None = None,
    parameters: Mapping[str, float] | None = None,
    hold_out: float | None = None,
    tolerance: float = 1e-7,
    accuracy: int = 4,
) -> Solution:
    """Integrate an equation from a formula on a grid, or from the first snapshot of ``data``.

    Args:
        found: A result, an equation or a system. A field that has no equation is taken from the data.
        data: One trajectory, as a `Dataset` or a file. It gives the grid and the start. Without it, give
            ``initial``, ``x``, ``times`` and ``boundary``.
        boundary: What holds at all ends, a pair for the two ends, or a mapping from each axis to either.
            An end is ``periodic``; ``fixed`` at its first value; ``no_flux``, a mirror; ``zero`` one step
            beyond; ``free``, for an outflow; from the ``data``; a value; or equations such as
            ``"u = sin(t); v_x = -2*v"``. By default periodic if the data is or looks so, and else from the
            data. With a non-local term, a real field then takes the mirror, and a complex one ``zero``.
        times: The output times. Without data, the first is that of the start. With data they are its own
            by default, and errors are measured at those that it has too.
        initial: The start of each field, and of ``u_t`` beside ``u_tt``: a formula as text or SymPy, a
            function of the axes, a number or an array. A single field needs no name. It overrules the data.
        x, y, z: The rising points of the grid, if there is no data. A ring omits its repeated end point.
        momenta: Those of a kinetic equation, as for `Dataset`, if there is no data. A ``boundary`` that
            names no axis is meant for space. Unless a momentum is a ring, the distribution dies out there.
        parameters: Values for the symbols in the equation, the start and the ends.
        hold_out: The time after which data counts as held out. By default, where a result's own ends.
        tolerance: The relative error of a time step.
        accuracy: The order of the differences, where the grid is not an even ring.

    Returns:
        A `Solution`, with its error against the data. After a blow-up, the part solved is returned with
        a warning.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> x, times = np.linspace(0, 1, 41), [0, 0.1, 10]
    >>> rod = sh.solve("u_t = u_xx", initial="1 - x^2", x=x, times=times, boundary=(1, "no_flux"))
    >>> rod["u"][:, -1].round(3)
    array([0.   , 0.516, 1.   ])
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
    if hold_out is not None:
        check_real(hold_out=hold_out)
    axes = {name: own for name, own in {"x": x, "y": y, "z": z}.items() if own is not None}
    known = read_parameters(parameters)
    if data is None:
        start = by_field(initial, found, list(read_momenta(momenta)))
        given = on_grid(found, start, axes, momenta or {}, times, known)
    elif axes or momenta:
        raise InputError(
            f"the second argument is data, which has its own grid. Leave out {listing(axes or ['momenta'])}, "
            "or give a formula as initial=."
        )
    elif len(datasets := as_datasets(data, kinetic=True)) > 1:
        raise InputError("solve follows one trajectory. Call it for each.")
    else:
        given, start = (
            with_parameters(datasets[0], known),
            by_field(initial, found, list(datasets[0].momenta)),
        )
    check_phase_space([given])
    boundary = by_own_axis(boundary, given, found)
    if data is None:
        check_ends(boundary, given)
    start = {n: starting_values(n, own, given.coords, given.parameters) for n, own in start.items()}
    terms, complex_fields = terms_on(found, given, given.parameters)
    dataset, phase = unfolded(given), phase_space_for(given)
    for jet, own in terms.items():
        if jet.field in phase.in_space and any(map(phase.varies_with_momenta, own)):
            raise InputError(
                f"{jet.field} depends on no momentum, and its rate does. Integrate that over the momenta."
            )
    if phase.momenta:
        boundary = dict(zip(AXES[1:], by_axis(boundary, list(given.coords)[1:]).values(), strict=False))
    values = [value for own in terms.values() for value in own.values()]
    if stray := parameters_in(*values):
        how = either(f'parameters={{"{stray[0]}": 1}}', f"--parameter {stray[0]}=1")
        raise InputError(f"the equation has no value for {listing(stray)}. Give each one, as with {how}.")
    if any(np.iscomplexobj(value) for value in start.values()):
        complex_fields |= {jet.field for jet in terms}
    system = System({jet: list(own) for jet, own in terms.items()}, complex_fields)
    with phase.wording():
        odd = odd_fields(found, [*given.fields, *start])["P"]
        setting = Setting(system, dataset, boundary, start, accuracy, odd)
    outputs = dataset.t if times is None else read_points("t", times)[0]
    if outputs[0] < dataset.t[0]:
        raise InputError(f"the times start at {outputs[0]:g}, before the first snapshot at {dataset.t[0]:g}.")
    if hold_out is not None and hold_out >= dataset.t[-1]:
        message = f"nothing is held out: the data ends at t = {dataset.t[-1]:g}. Give an earlier time."
        warn(message)
    outputs = np.union1d(outputs, dataset.t[:1])
    law = [
        (jet_expression(jet), {term: complex(value) for term, value in own.items() if not joins_sites(term)})
        for jet, own in terms.items()
    ]
    first = {
        jet.field: own[None]
        for jet, own in zip(system.state, setting.initial, strict=True)
        if not jet.orders[0]
    }
    grids = {**dataset.coords, "t": dataset.t[:1]}
    about = on_grids(axes_of(dataset), first, grids) if start and not dataset.inputs else dataset
    _check_well_posed(law, complex_fields, about, np.ptp(outputs), tolerance)
    coefficients = np.array(values, dtype=complex if complex_fields else float)
    longest = np.inf
    if len(outputs) > 1 and setting.timed:
        longest = min(np.diff(outputs).max(), np.ptp(outputs) / SAMPLED_TIMES) * (1 + 1e-9)
    outcome = setting.run(coefficients, outputs, tolerance, longest_step=longest)
    if outcome.failure:
        message = f"solving stopped at t = {outcome.reached:.6g} of {outputs[-1]:.6g}: {outcome.failure}."
        warn(message)
    if outputs[-1] > dataset.t[-1] and (frozen := [name for name, moved in setting.frozen.items() if moved]):
        warn(
            f"the data ends at t = {dataset.t[-1]:g}, so what is taken from it stays as it was then: "
            f"{listing(frozen)}. Give it for later times, or choose another boundary."
        )
    solution = as_solution(
        setting, outcome, outputs, _last_time_used(found) if hold_out is None else hold_out
    )
    solution = cast(Solution, folded(solution, phase.in_space.intersection(solution.fields)))
    integrates = sp.Tuple(*(term for own in terms.values() for term in own)).has(sp.Integral)
    if phase.momenta and (integrates or "zero" in setting.boundaries.values()):
        for note in cut_off([Survey(unfolded(solution))]):
            warn(note)
    return solution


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
    phase = phase_space_for(data)
    reading = read_systems(found, momenta=phase.momenta, unfold=True)
    seen = Scope((*data.fields, *data.inputs), phase.dimensions)
    if reading.phase.momenta != phase.momenta:
        raise InputError(
            f"the equation has the momentum {listing(reading.phase.momenta)}, and the data has none.\n"
            f"Name it there, as with {either('momenta=', '--momentum')}."
        )
    if reading.scope.dimensions < seen.dimensions:  # Only the data tells what lap(u) and div(v) sum over.
        parts = [part for name in reading.scope.fields for part in seen.vector_parts(name) or [name]]
        beside = AXES[: phase.dimensions + 1]
        reading = read_systems(found, fields=parts, beside=beside, momenta=phase.momenta, unfold=True)
    names = [name for name in field_names(*reading.systems[0]) if name not in data.inputs]
    renamed = {names[0]: data.fields[0]} if len(names) == len(data.fields) == 1 else {}
    fields = tuple({renamed.get(name, name) for name in names} | {*data.fields, *data.inputs})
    constants = {name: sp.Float(value) for name, value in known.items()}
    scope = Scope(fields, phase.dimensions, constants, free=True, momenta=phase.momenta)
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
        if not jet.orders[0] and jet.field in (*data.fields, *data.inputs) and shared[1:].any():
            observed = setting.observed(jet)[nearest]
            errors[jet.field] = _relative_error(fields[jet.field][shared], observed[shared])
            late_errors += [_relative_error(fields[jet.field][late], observed[late])] if late.any() else []
    attrs: dict[str, Any] = {
        "simulated": True,
        "boundary": {axis.momentum or axis.name: setting.boundaries[axis.name] for axis in setting.space},
        "errors": errors,
        "held_out_error": max(late_errors, default=None),
        "reached": float(outcome.reached),
        "complete": not outcome.failure,
    }
    # A distribution that dies out at the ends of its momenta is solved as on a ring, and is none.
    space = [
        ours if ours.momentum and len(data.t) > 1 else own
        for own, ours in zip(setting.space, axes_of(data)[1:], strict=True)
    ]
    grids: dict[str, Any] = {axis.name: axis.points for axis in space}
    solution = Solution(fields, t=times, **grids, axes=["t", *grids], attrs=attrs)
    return cast(Solution, with_axes(solution, [axes_of(solution)[0], *space]))


def _relative_error(solution: np.ndarray, observed: np.ndarray) -> float:
    known = np.isfinite(observed)
    return float(np.linalg.norm((solution - observed)[known]) / (np.linalg.norm(observed[known]) or 1))


def _last_time_used(found: object) -> float | None:
    if not isinstance(found, Discovery):
        return None
    ends = [data.t[-1] for data in datasets_of(found)]
    ends += [record["ranges"]["t"][1] for record in basis_of(found).records]
    return float(max(ends)) if ends else None
