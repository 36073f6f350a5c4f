"""symhydro transport"""

from pathlib import Path
from typing import Annotated

import typer

import symhydro as sh
from symhydro.cli import console, options
from symhydro.cli.reading import Reading, with_data_options
from symhydro.support.atomic import check_target


@with_data_options
def transport(
    files: Annotated[list[Path], typer.Argument(help="Runs of one law, with time counted from the quench.")],
    reading: Reading,
    plot: options.Plot = None,
    as_json: console.Json = False,
) -> None:
    """Measure the dynamical exponent z, the running diffusion constant and the rates of the modes."""
    if plot:
        check_target(plot, options.FIGURE_FORMATS, inputs=reading.paths(files))
    with console.collected_warnings() as notes:
        spread = sh.transport(reading.load(files))
    options.present(spread, notes, plot, as_json=as_json)
