"""The commands, gathered."""

import atexit
import gc
from collections.abc import Callable
from typing import Annotated

import typer

from symhydro import __version__
from symhydro.cli import (
    demo,
    discover,
    equations,
    files,
    invariants,
    reproduce,
    simulate,
    solve,
    transport,
    trends,
)
from symhydro.cli.console import reporting, spell_out_what_cannot_be_shown

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

_COMMANDS: list[Callable[..., None]] = [
    *(demo.demo, files.inspect, discover.discover, files.fit, solve.solve, transport.transport),
    *(trends.trends, equations.terms, equations.derive, equations.compare, equations.analyse),
    *(invariants.invariants, simulate.simulate, reproduce.reproduce),
]
for command in _COMMANDS:
    app.command()(reporting(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"symhydro {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find the hydrodynamic equation of space-time data.

    Exit status: 0 done, 1 a comparison or a reproduction disagrees, 2 bad input, 130 interrupted.
    """


def main() -> None:
    # SymPy and numba make 300,000 long-lived objects, and each scan of them is 8% of a short run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    spell_out_what_cannot_be_shown()
    app(prog_name="symhydro")
