"""The options that commands share, and their translation to the library's arguments."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

import symhydro as sh
from symhydro.cli import console
from symhydro.support.atomic import replacing
from symhydro.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symhydro.numerics.schemes import Scheme

Value = TypeVar("Value")

Impose = Annotated[
    str | None,
    typer.Option(metavar="P,T", help="The symmetries to impose instead of the grammar's, or 'none'."),
]
Boundary = Annotated[
    str,
    typer.Option(help='For solving: periodic, fixed, no_flux, zero, free, data, or equations as "u = 0".'),
]
Initial = Annotated[
    list[str] | None, typer.Option(metavar="v=0", help="The start of a field, as a formula. Repeatable.")
]
Plot = Annotated[Path | None, typer.Option(help="Write a figure: .png, .pdf or .svg.")]
FIGURE_FORMATS = (".png", ".pdf", ".svg")
DATA_FORMATS = (".npz", ".nc")


def pairs(
    option: str,
    form: str,
    items: Sequence[str] | None,
    read: Callable[[str], Value],
    bare: Callable[[str], str] | None = None,
) -> dict[str, Value]:
    """NAME=VALUE items as a dict. ``bare`` supplies the value of a name that stands alone."""
    table = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if name in table:
            raise InputError(f"{option} names {name!r} twice. Give it once.")
        try:
            if not name or not (value if equals else bare):
                raise ValueError
            table[name] = read(value if equals or bare is None else bare(name))
        except ValueError:
            plain = ", with plain numbers" if set(value) & set("*/^") or "pi" in value else ""
            raise InputError(f"cannot read {option} {item!r}. Write it as {option} {form}{plain}.") from None
    return table


def span(text: str) -> tuple[float, float]:
    first, last = map(float, text.split(":"))
    return first, last


def save_figure(path: Path, draw: Callable[[], "Figure"]) -> None:
    import matplotlib

    matplotlib.use("Agg")  # Before any figure exists, so that no window opens.
    from matplotlib import pyplot

    figure = draw()
    with replacing(path) as draft:
        figure.savefig(draft, dpi=300)
    pyplot.close(figure)


def present(
    result: "sh.Transport | sh.Trends", notes: list[str], plot: Path | None, *, as_json: bool
) -> None:
    if as_json:
        console.print_json(result.to_dict() | {"warnings": notes})
    else:
        typer.echo(str(result))
    if plot:
        save_figure(plot, result.plot)


def read_equations(text: str) -> object:
    """A saved result, a law by name, or the text itself."""
    from symhydro.theory.laws.by_name import read_law

    return sh.load_result(text) if text.lower().endswith(".json") else read_law(text)


def symmetries(impose: str | None) -> dict[str, list[str]]:
    if impose is None:
        return {}
    return {"impose": [name.strip() for name in impose.split(",") if name.strip() not in ("", "none")]}


def read_bounds(items: Sequence[str] | None) -> dict[Any, tuple[float | None, ...]]:
    bounds: dict[Any, tuple[float | None, ...]] = {}
    for item in items or ():
        term, _, limits = item.partition("=")
        try:
            low, high = (float(own) if own.strip() else None for own in limits.split(":"))
        except ValueError:
            raise InputError(f"cannot read --bound {item}. Write it like u_xx=0: or u_xx=0:2.") from None
        bounds[term] = low, high
    return bounds


def read_scheme(
    name: str, accuracy: int | None, half_width: Sequence[str] | None, degree: int | None
) -> "str | Scheme":
    from symhydro.numerics.schemes import scheme_class

    widths: int | dict[str, int]
    items = [part for item in half_width or () for part in item.split(",")]
    if len(items) == 1 and items[0].isdecimal():
        widths = int(items[0])
    else:
        widths = pairs("--half-width", "12 or t=10,x=20", items, int)
    given = {"accuracy": accuracy, "half_width": widths if items else None, "degree": degree}
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if name == "auto" and not options:
        return name
    if name == "auto":
        name = "savitzky_golay" if "degree" in options else "weak" if items else "finite_difference"
    kind = scheme_class(name)
    if stray := set(options) - {field.name for field in dataclasses.fields(kind)}:
        raise InputError(f"the scheme {kind.name} has no --{stray.pop().replace('_', '-')}. Leave it out.")
    return kind(**options)
