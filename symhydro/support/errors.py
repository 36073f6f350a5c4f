"""The one error and the one warning that symhydro raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Data, a grammar, an expression or an option cannot be used. The message names the remedy."""


class SymhydroWarning(UserWarning):
    """A result was produced, but something about it deserves a look."""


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
