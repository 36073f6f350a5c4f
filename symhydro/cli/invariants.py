"""symhydro invariants"""

from pathlib import Path
from typing import Annotated

import typer

import symhydro as sh
from symhydro.cli import console
from symhydro.cli.reading import Reading, with_data_options


@with_data_options
def invariants(
    files: Annotated[list[Path], typer.Argument(help="Trajectories that obey one equation.")],
    reading: Reading,
    as_json: console.Json = False,
) -> None:
    """Find the conserved densities, the constraints and the symmetries of the data."""
    with console.collected_warnings() as notes:
        kept = sh.invariants(reading.load(files))
    if as_json:
        console.print_json(kept.to_dict() | {"warnings": notes})
    else:
        typer.echo(str(kept))
