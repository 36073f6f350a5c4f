"""Results go to standard output; warnings and errors go to standard error."""

import codecs
import functools
import io
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, ParamSpec

import typer

from symhydro.support.arguments import as_json
from symhydro.support.errors import InputError, SymhydroWarning
from symhydro.support.language import in_shell
from symhydro.support.names import greek_name

DISAGREES, BAD_INPUT, INTERRUPTED = 1, 2, 130

_PLAIN_SIGNS = str.maketrans({"−": "-", "×": "x", "≤": "<=", "≥": ">=", "≈": "~", "∂": "d", "‖": "|"})

Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX too.")]
Digits = Annotated[int, typer.Option(min=1, max=17, help="Significant digits in LaTeX.")]
Partial = Annotated[bool, typer.Option("--partial", help="Write derivatives in LaTeX with the partial sign.")]
Tolerance = Annotated[float, typer.Option(help="The relative deviation that a comparison allows.")]

Arguments = ParamSpec("Arguments")


def worded(message: object) -> str:
    return (
        in_shell(message.wording)
        if isinstance(message, InputError | SymhydroWarning)
        else in_shell(str(message))
    )


def spell_out_what_cannot_be_shown() -> None:
    """A console in a legacy code page gets rho for ρ, and no crash."""

    def spelt(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        text = unicodedata.normalize("NFKC", error.object[error.start : error.end]).translate(_PLAIN_SIGNS)
        return "".join(greek_name(c) or c for c in text).encode(
            "ascii", "backslashreplace"
        ).decode(), error.end

    codecs.register_error("symhydro.spelt", spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="symhydro.spelt")


def tell(label: str, message: object) -> None:
    first, *rest = worded(message).splitlines() or [""]
    typer.echo("\n".join([f"{label}: {first}", *(" " * (len(label) + 2) + line for line in rest)]), err=True)


def print_json(content: Any) -> None:
    typer.echo(as_json(content))


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Print our warnings as they come, and keep them for the JSON."""
    messages: list[str] = []
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **options: Any) -> None:
            if not issubclass(category, SymhydroWarning):
                show_other(message, category, *place, **options)
            elif worded(message) not in messages:
                messages.append(worded(message))
                tell("warning", message)

        warnings.simplefilter("always", SymhydroWarning)
        warnings.showwarning = show
        yield messages


def reporting(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    @functools.wraps(command)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            with collected_warnings():
                command(*args, **kwargs)
        except InputError as error:
            tell("error", error)
            raise typer.Exit(BAD_INPUT) from None
        except MemoryError:
            tell("error", "out of memory. Narrow the window, or use a smaller grammar.")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            typer.echo("interrupted", err=True)
            raise typer.Exit(INTERRUPTED) from None

    return run
