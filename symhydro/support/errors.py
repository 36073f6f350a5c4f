"""The one error and the one warning that symhydro raises on purpose."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

from symhydro.support.language import in_python, in_shell


class _Worded(Exception):
    """``str`` gives the message for Python. ``wording`` gives it for the command line too."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(in_python(arg) if isinstance(arg, str) else arg for arg in args))
        self.wording = args[0] if len(args) == 1 and isinstance(args[0], str) else str(self)


class InputError(_Worded, ValueError):
    """Data, a grammar, an expression or an option cannot be used. The message names the remedy."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        # Below a traceback, for those who go on in a shell.
        if flagged := [in_shell(line) for line in self.wording.splitlines() if in_shell(line) != line]:
            self.add_note("On the command line: " + " ".join(flagged))


class SymhydroWarning(_Worded, UserWarning):
    """A result was produced, but something about it deserves a look."""


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str, stacklevel: int = 2) -> None:
    if (held := _held.get()) is None:
        warnings.warn(message, SymhydroWarning, stacklevel=stacklevel + 1)
    else:
        held.append(in_python(message))


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Gathers this thread's warnings. A filter would hide those of every other thread too."""
    token = _held.set(held := list[str]())
    try:
        yield held
    finally:
        _held.reset(token)


def within(place: str, error: InputError) -> InputError:
    return InputError(f"in {place}: {error.wording}")


def listing(names: Iterable[object], most: int = 24) -> str:
    shown = [str(name) for name in names]
    if len(shown) > most:
        shown[most:] = [f"and {len(shown) - most} more"]
    return ", ".join(shown) or "none"


def unknown(kind: str, name: object, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a hint."""
    choices = list(known)
    close = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    place = f" in {where}" if where else ""
    return InputError(f"unknown {kind} {name!r}{place}.{hint}\nChoose from: {listing(choices)}.")
