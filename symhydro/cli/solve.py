"""symhydro solve"""

from pathlib import Path
from typing import Annotated, Any

import typer

import symhydro as sh
from symhydro.cli import console, options
from symhydro.cli.reading import Reading, with_data_options
from symhydro.support.atomic import check_target
from symhydro.support.errors import InputError, unknown, warn
from symhydro.support.names import AXES
from symhydro.support.versions import REPORT_FORMAT


def _end(place: str) -> Any:
    return typer.Option(metavar="END", help=f'At the {place}: a kind, a value, or equations as "u_x = 1".')


@with_data_options
def solve(
    equation: Annotated[str, typer.Argument(help="An equation, a system, a law, or a saved result (.json).")],
    reading: Reading,
    file: Annotated[
        Path | None,
        typer.Argument(
            help="The data: its first snapshot is the start. Or give --initial, --boundary, and "
            "--grid t=FIRST:LAST:POINTS with the same for x."
        ),
    ] = None,
    boundary: options.Boundary = "auto",
    left: Annotated[str | None, _end("lower end of x")] = None,
    right: Annotated[str | None, _end("upper end of x")] = None,
    bottom: Annotated[str | None, _end("lower end of y")] = None,
    top: Annotated[str | None, _end("upper end of y")] = None,
    initial: options.Initial = None,
    hold_out: Annotated[float | None, typer.Option(help="Report the error after this time too.")] = None,
    plot: options.Plot = None,
    output: Annotated[Path | None, typer.Option(help="Write the solution to a .npz or .nc file.")] = None,
    as_json: console.Json = False,
) -> None:
    """Integrate an equation from a formula, or from data and with its error against that."""
    from symhydro.report.summary import solution_summary

    for target, formats in ((output, options.DATA_FORMATS), (plot, options.FIGURE_FORMATS)):
        if target:
            check_target(
                target,
                formats,
                inputs=[*reading.paths([file] if file else []), *[equation] * equation.endswith(".json")],
            )
    with console.collected_warnings() as notes:
        law = options.read_equations(equation)
        ends = {"x": (left, right), "y": (bottom, top)}
        start = options.pairs("--initial", "u=FORMULA", initial, str)
        if file:
            data, *others = reading.load([file])
            if others:
                warn(f"only the first of {len(others) + 1} runs was solved. Choose another with --field.")
            walls = _walls(boundary, ends, [axis for axis in data.coords if axis not in ("t", *data.momenta)])
            solution = sh.solve(law, data, boundary=walls, initial=start, hold_out=hold_out)
        else:
            data, solution = None, _from_formula(law, start, reading, boundary, ends, hold_out)
    if as_json:
        error = solution.error if solution.errors else None
        console.print_json({"format": REPORT_FORMAT, "warnings": notes, "error": error, **solution.attrs})
    else:
        typer.echo(solution_summary(solution))
    if output:
        solution.save(output)
    if plot:
        options.save_figure(plot, lambda: sh.plot.maps(data, solution) if data else sh.plot.maps(solution))


Ends = dict[str, tuple[str | None, str | None]]


def _walls(boundary: str, ends: Ends, axes: list[str]) -> dict[str, Any]:
    named = {axis: [end or boundary for end in pair] for axis, pair in ends.items() if any(pair)}
    return dict.fromkeys(axes, boundary) | named


def _from_formula(
    law: object, start: dict[str, str], reading: Reading, boundary: str, ends: Ends, hold_out: float | None
) -> "sh.Solution":
    import numpy as np

    from symhydro.solver.formulas import read_formula, scope_of

    def number(text: str) -> float:
        try:
            return float(read_formula(text, scope_of((), -1, {})))
        except TypeError:
            raise ValueError(text) from None

    def span(text: str) -> tuple[float, float, int]:
        first, last, points = text.split(":")
        if int(points) < 1:
            raise ValueError(text)
        return number(first), number(last), int(points)

    if reading != Reading(
        grid=reading.grid, momentum=reading.momentum, periodic=reading.periodic, parameter=reading.parameter
    ):
        raise InputError(
            "without a file, the only options for data are --grid, --momentum, --periodic and --parameter."
        )
    momenta, rings = reading.momenta()
    spans = options.pairs("--grid", "x=FIRST:LAST:POINTS", reading.grid, span)
    for name in spans.keys() - {*AXES, *momenta}:
        raise unknown("axis", name, [*AXES, *momenta], "--grid")
    boundary = "periodic" if reading.periodic and boundary == "auto" else boundary
    walls = _walls(boundary, ends, [name for name in spans if name not in ("t", *momenta)])
    walls |= dict.fromkeys(rings, "periodic")
    # On a ring the last point is the first again.
    grids: dict[str, Any] = {
        name: np.linspace(*own, endpoint=walls.get(name) not in ("periodic", ["periodic"] * 2))
        for name, own in spans.items()
    }
    values = options.pairs("--parameter", "D=0.1", reading.parameter, number)
    times = grids.pop("t", None)
    grids["momenta"] = {name: grids.pop(name) for name in momenta if name in grids}
    return sh.solve(
        law, boundary=walls, initial=start, times=times, parameters=values, hold_out=hold_out, **grids
    )
