"""symhydro inspect and symhydro fit"""

from pathlib import Path
from typing import Annotated

import typer

import symhydro as sh
from symhydro.cli import console, options
from symhydro.cli.reading import Reading, with_data_options
from symhydro.support.atomic import check_target
from symhydro.support.versions import REPORT_FORMAT


@with_data_options
def inspect(
    file: Annotated[Path, typer.Argument(help="A data file, or a folder of snapshots.")],
    reading: Reading,
    as_json: console.Json = False,
) -> None:
    """Show how a file is understood: fields, grids, errors, gaps, noise, and what was not used."""
    from symhydro.report.inspection import Inspection

    with console.collected_warnings() as notes:
        inspections = [Inspection(data, console.worded) for data in reading.load([file])]
    if as_json:
        console.print_json(
            {"format": REPORT_FORMAT, "warnings": notes, "trajectories": [i.to_dict() for i in inspections]}
        )
    else:
        typer.echo("\n\n".join(map(str, inspections)))


@with_data_options
def fit(
    files: Annotated[list[Path], typer.Argument(help="Trajectories that obey one equation.")],
    terms: Annotated[list[str], typer.Option(metavar='"a, b"', help="The candidates, once for each --lhs.")],
    reading: Reading,
    lhs: Annotated[
        list[str] | None, typer.Option(metavar="EXPR", help="A left-hand side. Repeatable.")
    ] = None,
    size: Annotated[int | None, typer.Option(help="The number of terms.")] = None,
    boundary: options.Boundary = "auto",
    initial: options.Initial = None,
    latex: console.Latex = False,
    plot: options.Plot = None,
    as_json: console.Json = False,
) -> None:
    """Select and fit terms through the forward solver, for few snapshots or hidden fields."""
    from symhydro.algebra.parser import split_list

    if len(terms) != len(lhs or [None]):
        raise sh.InputError(
            'give --terms once for each --lhs, in the same order. For none, write --terms "".'
        )
    if plot:
        check_target(plot, options.FIGURE_FORMATS, inputs=reading.paths(files))
    with console.collected_warnings() as notes:
        data, lists = reading.load(files), [split_list(text) for text in terms]
        start = options.pairs("--initial", "v=0", initial, str)
        found = sh.fit_trajectories(
            data,
            dict(zip(lhs, lists, strict=True)) if lhs else lists[0],
            size=size,
            boundary=boundary,
            initial=start,
        )
    if as_json:
        console.print_json({"warnings": notes, **found.to_dict()})
    else:
        typer.echo(f"{found}\n\n{found.latex()}" if latex else str(found))
    if plot:
        options.save_figure(plot, lambda: sh.plot.profiles(data[0], found.solutions[0]))
