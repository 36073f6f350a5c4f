"""symhydro trends"""

from pathlib import Path
from typing import Annotated

import typer

import symhydro as sh
from symhydro.cli import console, options
from symhydro.cli.reading import Reading, with_data_options
from symhydro.support.atomic import check_target


@with_data_options
def trends(
    files: Annotated[list[Path], typer.Argument(help="Runs that differ in a --parameter.")],
    reading: Reading,
    against: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A parameter; by default all that differ. Repeatable."),
    ] = None,
    form: Annotated[
        list[str] | None,
        typer.Option(metavar="[COLUMN=]FORMULA", help='A form to fit, as "u_xx=D0*exp(-E/T)". Repeatable.'),
    ] = None,
    grammar: Annotated[str | None, typer.Option(metavar="NAME|PATH", help="The candidate terms.")] = None,
    terms: Annotated[str | None, typer.Option(metavar='"a, b"', help="Or a list of them.")] = None,
    lhs: Annotated[
        list[str] | None, typer.Option(metavar="EXPR", help="A left-hand side. Repeatable.")
    ] = None,
    impose: options.Impose = None,
    size: Annotated[int | None, typer.Option(help="Take this many terms.")] = None,
    plot: options.Plot = None,
    as_json: console.Json = False,
) -> None:
    """Tabulate each coefficient of a law against parameters of the runs, and seek its closed form."""
    from symhydro.algebra.parser import split_list

    if grammar and terms:
        raise sh.InputError("--grammar and --terms both name the terms. Give one of them.")
    if plot:
        check_target(plot, options.FIGURE_FORMATS, inputs=reading.paths(files))
    with console.collected_warnings() as notes:
        rules = split_list(terms) if terms else grammar
        alone = form and len(form) == 1 and "=" not in form[0]
        forms = form[0] if form and alone else options.pairs("--form", "COLUMN=FORMULA", form, str)
        names, choice = split_list(",".join(against or ())), {"lhs": lhs, "size": size}
        found = sh.trends(
            reading.load(files), rules, parameter=names, form=forms, **choice, **options.symmetries(impose)
        )
    options.present(found, notes, plot, as_json=as_json)
