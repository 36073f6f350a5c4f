"""The options that say how to read data, declared once for every command that takes a file."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import symhydro as sh
from symhydro.cli.options import pairs, span


@dataclasses.dataclass(frozen=True)
class Reading:
    field: Annotated[
        list[str] | None,
        typer.Option(
            "--field", metavar="NEW=OLD", help="Keep and rename a field. NEW=A,B gives two runs. Repeatable."
        ),
    ] = None
    axes: Annotated[str | None, typer.Option(metavar="x,t", help="The stored order of the axes.")] = None
    grid: Annotated[
        list[str] | None,
        typer.Option(
            "--grid",
            metavar="x=FIRST:LAST",
            help="An even grid, or x=NAME for an array or a column. Repeatable.",
        ),
    ] = None
    periodic: Annotated[bool, typer.Option("--periodic", help="Space is a ring.")] = False
    stagger: Annotated[
        list[str] | None,
        typer.Option(
            "--stagger", metavar="FIELD[=0.5]", help="A field that lives on bonds, at x + 1/2. Repeatable."
        ),
    ] = None
    runs: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column that tells runs apart.")] = (
        None
    )
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, typer.Option(help="The code page of a text file.")] = None
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark of a text file.")] = (
        None
    )
    t_min: Annotated[float | None, typer.Option(help="Leave out the data before this time.")] = None
    t_max: Annotated[float | None, typer.Option(help="Leave out the data after this time.")] = None
    x_min: Annotated[float | None, typer.Option(help="Leave out the data left of this.")] = None
    x_max: Annotated[float | None, typer.Option(help="Leave out the data right of this.")] = None

    def load(self, files: Sequence[Path], *, to_the_end: bool = False) -> list["sh.Dataset"]:
        from symhydro.algebra.parser import split_list

        options: dict[str, Any] = {
            "fields": pairs("--field", "NEW=OLD", self.field, split_list, bare=str),
            "grid": pairs("--grid", "x=FIRST:LAST", self.grid, _grid),
            "staggered": pairs("--stagger", "v or v=0.5", self.stagger, float, bare=lambda _: "0.5"),
        }
        options |= {
            name: getattr(self, name) for name in ("axes", "periodic", "runs", "sheet", "encoding", "decimal")
        }
        times, places = (self.t_min, None if to_the_end else self.t_max), (self.x_min, self.x_max)
        return [data.window(t=times, x=places) for file in files for data in sh.load_runs(file, **options)]


def _grid(text: str) -> str | tuple[float, float]:
    return text if text[0].isalpha() and ":" not in text else span(text)


def with_data_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show the command's argument ``reading`` to Typer as the options that it is made of."""
    options = list(inspect.signature(Reading).parameters.values())
    own = inspect.signature(command).parameters.values()
    spread = [part for parameter in own for part in (options if parameter.name == "reading" else [parameter])]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        reading = Reading(**{option.name: arguments.pop(option.name) for option in options})
        command(reading=reading, **arguments)

    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return run
