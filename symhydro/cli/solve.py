"""symhydro solve"""

from pathlib import Path
from typing import Annotated

import typer

import symhydro as sh
from symhydro.cli import console, options
from symhydro.cli.reading import Reading, with_data_options
from symhydro.support.atomic import check_target
from symhydro.support.errors import warn
from symhydro.support.versions import REPORT_FORMAT


@with_data_options
def solve(
    equation: Annotated[str, typer.Argument(help="An equation, a system, a law, or a saved result (.json).")],
    file: Annotated[Path, typer.Argument(help="The data: its first snapshot is the start.")],
    reading: Reading,
    boundary: options.Boundary = "auto",
    initial: options.Initial = None,
    hold_out: Annotated[float | None, typer.Option(help="Report the error after this time too.")] = None,
    plot: options.Plot = None,
    output: Annotated[Path | None, typer.Option(help="Write the solution to a .npz or .nc file.")] = None,
    as_json: console.Json = False,
) -> None:
    """Integrate an equation from the first snapshot, and report its error against the data."""
    from symhydro.report.summary import solution_summary

    for target, formats in ((output, options.DATA_FORMATS), (plot, options.FIGURE_FORMATS)):
        if target:
            check_target(
                target, formats, inputs=[*reading.paths([file]), *[equation] * equation.endswith(".json")]
            )
    with console.collected_warnings() as notes:
        law = options.read_equations(equation)
        data, *others = reading.load([file])
        if others:
            warn(f"only the first of {len(others) + 1} runs was solved. Choose another with --field.")
        start = options.pairs("--initial", "v=0", initial, float)
        solution = sh.solve(law, data, boundary=boundary, initial=start, hold_out=hold_out)
    if as_json:
        error = solution.error if solution.errors else None
        console.print_json({"format": REPORT_FORMAT, "warnings": notes, "error": error, **solution.attrs})
    else:
        typer.echo(solution_summary(solution))
    if output:
        solution.save(output)
    if plot:
        options.save_figure(plot, lambda: sh.plot.maps(data, solution))
