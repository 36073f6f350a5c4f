"""The options that say how to read data, declared once for every command that takes a file."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import symhydro as sh
from symhydro.cli.options import pairs, span

Items = list[str] | None


def _repeatable(flag: str, form: str, meaning: str) -> Any:
    return typer.Option(flag, metavar=form, help=f"{meaning} Repeatable.")


@dataclasses.dataclass(frozen=True)
class Reading:
    field: Annotated[
        Items, _repeatable("--field", "NEW=OLD", "Keep and rename a field. NEW=A,B gives two runs.")
    ] = None
    axes: Annotated[str | None, typer.Option(metavar="x,t", help="The stored order of the axes.")] = None
    grid: Annotated[
        Items,
        _repeatable("--grid", "x=FIRST:LAST", "An even grid, or x=NAME for an array, a column or a file."),
    ] = None
    momentum: Annotated[
        Items,
        _repeatable(
            "--momentum", "k[=NAME[,WEIGHTS]]", "An axis that is a momentum. Add :periodic for a ring."
        ),
    ] = None
    periodic: Annotated[bool, typer.Option("--periodic", help="Space is a ring.")] = False
    stagger: Annotated[
        Items, _repeatable("--stagger", "FIELD[=0.5]", "A field that lives on bonds, at x + 1/2.")
    ] = None
    error: Annotated[
        Items, _repeatable("--error", "u=NAME", "A field's standard error: an array or a number.")
    ] = None
    shots: Annotated[Items, _repeatable("--shots", "n=NAME", "A field from its raw shots.")] = None
    input: Annotated[Items, _repeatable("--input", "V=NAME", "A known function of t or x, for terms.")] = None
    parameter: Annotated[
        Items, _repeatable("--parameter", "U=0.1,0.5", "A number for terms: one for each run, or its NAME.")
    ] = None
    runs: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column or dimension that tells runs apart.")
    ] = None
    interpolate: Annotated[
        bool, typer.Option("--interpolate", help="Put snapshots whose positions differ on one grid.")
    ] = False
    reverse_bits: Annotated[
        bool, typer.Option("--reverse-bits", help="A bitstring ends with the first site, as in Qiskit.")
    ] = False
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, typer.Option(help="The code page of a text file.")] = None
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark of a text file.")] = (
        None
    )
    t_min: Annotated[float | None, typer.Option(help="Leave out the data before this time.")] = None
    t_max: Annotated[float | None, typer.Option(help="Leave out the data after this time.")] = None
    x_min: Annotated[float | None, typer.Option(help="Leave out the data left of this.")] = None
    x_max: Annotated[float | None, typer.Option(help="Leave out the data right of this.")] = None

    def paths(self, files: Sequence[Path]) -> list[Path]:
        """These files, and those that the options may name beside them."""
        items = [*(self.grid or ()), *(self.error or ()), *(self.input or ())]
        names = [item.rpartition("=")[2].strip() for item in items]
        return [*files, *(folder / n for n in names for folder in {Path(), *(own.parent for own in files)})]

    def momenta(self) -> tuple[dict[str, list[str]], list[str]]:
        """The stored names of each, and those that are periodic."""
        items = [item.removesuffix(":periodic") for item in self.momentum or ()]
        named = pairs("--momentum", "k or k=NAME", items, lambda text: text.split(","), bare=str)
        return named, [
            name for name, own in zip(named, self.momentum or (), strict=False) if own not in items
        ]

    def load(self, files: Sequence[Path], *, to_the_end: bool = False) -> list["sh.Dataset"]:
        from symhydro.algebra.parser import split_list
        from symhydro.data.dataset import with_parameters, with_rings
        from symhydro.io.loading import by_run

        options: dict[str, Any] = {
            "fields": pairs("--field", "NEW=OLD", self.field, split_list, bare=str),
            "grid": pairs("--grid", "x=FIRST:LAST", self.grid, _grid),
            "staggered": pairs("--stagger", "v or v=0.5", self.stagger, float, bare=lambda _: "0.5"),
            "errors": pairs("--error", "u=NAME or u=0.01", self.error, _number_or_name),
            "shots": pairs("--shots", "n=NAME", self.shots, split_list, bare=str),
            "inputs": pairs("--input", "V=NAME", self.input, str, bare=str),
        }
        plain = ("axes", "periodic", "runs", "interpolate", "reverse_bits", "sheet", "encoding", "decimal")
        options |= {name: getattr(self, name) for name in plain}
        options["momenta"], rings = self.momenta()
        parameters = pairs("--parameter", "U=0.1,0.5 or U=NAME", self.parameter, _numbers_or_name, bare=str)
        options["parameters"] = {name: own for name, own in parameters.items() if isinstance(own, str)}
        runs = [data for file in files for data in sh.load_runs(file, **options)]
        runs = [with_rings(data, rings) for data in runs]
        # A list of values runs through all the files.
        values = by_run(
            {name: own for name, own in parameters.items() if not isinstance(own, str)}, len(runs)
        )
        times, places = (self.t_min, None if to_the_end else self.t_max), (self.x_min, self.x_max)
        return [
            with_parameters(d, own).window(t=times, x=places) for d, own in zip(runs, values, strict=True)
        ]


def _grid(text: str) -> str | tuple[float, float]:
    """A name may start with a digit, or hold a colon. Where an end is a number, a span is meant."""
    first = text.split(":")[0]
    is_span = not first or not isinstance(_number_or_name(first), str) or re.fullmatch(r"[-+.,\d]+", first)
    ends_in_number = ":" in text and not isinstance(_number_or_name(text.rsplit(":", 1)[1]), str)
    return span(text) if is_span or ends_in_number else text


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _numbers_or_name(text: str) -> list[float] | str:
    return [float(part) for part in text.split(",")] if text[0] in "0123456789+-." else text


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
