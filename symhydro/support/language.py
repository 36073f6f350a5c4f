"""Advice in the caller's language: a keyword in Python, and a flag on the command line.

A message holds both, between marks, until it is shown.
"""

import re
from collections.abc import Mapping, Sequence

# Unicode keeps these for a program's own use.
_OPEN, _OR, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_CHOICE = re.compile(f"{_OPEN}(.*?){_OR}(.*?){_CLOSE}", re.DOTALL)


def either(python: str, shell: str) -> str:
    return f"{_OPEN}{python}{_OR}{shell}{_CLOSE}"


def in_python(message: str) -> str:
    return _CHOICE.sub(r"\1", message)


def in_shell(message: str) -> str:
    return _CHOICE.sub(r"\2", message)


def in_both(message: str) -> str:
    """Python is told the flag too."""
    return _CHOICE.sub(lambda choice: either(f"{choice[1]} ({choice[2]})", choice[2]), message)


def option(name: str, value: str | None = None) -> str:
    """``time_limit`` or ``--time-limit``; with a value, ``axes="t,x"`` or ``--axes t,x``."""
    flag = "--" + name.replace("_", "-")
    return either(name, flag) if value is None else either(f'{name}="{value}"', f"{flag} {_word(value)}")


def naming(keyword: str, flag: str, pairs: Mapping[str, str | Sequence[str]]) -> str:
    """``fields={"u": "usol"}`` or ``--field u=usol``."""

    def quoted(value: str | Sequence[str]) -> str:
        return f'"{value}"' if isinstance(value, str) else f"[{', '.join(map(quoted, value))}]"

    python = ", ".join(f'"{key}": {quoted(value)}' for key, value in pairs.items())
    items = (f"{key}={value if isinstance(value, str) else ','.join(value)}" for key, value in pairs.items())
    return either(f"{keyword}={{{python}}}", " ".join(f"--{flag} {_word(item)}" for item in items))


def fields_option(pairs: Mapping[str, str | Sequence[str]]) -> str:
    return naming("fields", "field", pairs)


def grid_option(**names: str) -> str:
    return naming("grid", "grid", names)


def span_option(axis: str) -> str:
    return either(f'grid={{"{axis}": (FIRST, LAST)}}', f"--grid {axis}=FIRST:LAST")


PERIODIC = either("periodic=True", "--periodic")
INTERPOLATE = either("interpolate=True", "--interpolate")


def _word(text: str) -> str:
    """Quoted, if a shell would split it."""
    return text if re.fullmatch(r"[\w=,.:/+-]+", text) else "'" + text.replace("'", "'\\''") + "'"
