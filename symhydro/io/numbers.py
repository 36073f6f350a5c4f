"""Numbers as people and their programs write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from symhydro.support.errors import InputError
from symhydro.support.language import option

MISSING = frozenset(
    {
        "",
        "nan",
        "-nan",
        "+nan",
        "na",
        "n/a",
        "#n/a",
        "n.a.",
        "null",
        "none",
        "-",
        "--",
        "—",
        "?",
        "missing",
        "#div/0!",
        "#value!",
        "#num!",
        "#ref!",
        "indeterminate",
        "missing[]",
    }
)
_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?(?:{_REAL}|inf|infinity)")
_COMPLEX = re.compile(rf"(?:[-+]?(?:{_REAL}|nan)(?=[-+]))?[-+]?(?:{_REAL}|nan)j")
_SIGNED = r"[-+]?[0-9.]+(?:[eEdD][-+]?[0-9]+)?"
_PAIR = re.compile(rf"\(\s*({_SIGNED})\s*,\s*({_SIGNED})\s*\)")
_SPACED_SUM = re.compile(rf"(?<=[0-9.]) ([-+]) (?={_SIGNED}(?:im|\*?[ijI])\b)")
# Fortran writes 1.0D-3, and drops the letter before a three-digit exponent. Mathematica writes *^.
_EXPONENT = re.compile(r"(?<=[0-9.])(?:d|\*\^|[×x*]10\^)(?=[-+]?[0-9])|(?<=\.[0-9]{4})(?=[-+][0-9]{3}$)")
_PLUS_MINUS = re.compile(r"(?<=[0-9.,]) *(?:±|\+/-|\\pm|\\\[PlusMinus\]|(?<= )\+-(?= )) *(?=[0-9.,])")
# 1.2±0.1, with an exponent for both as in (1.2±0.1)e-3; 1.2(1); and Mathematica's own.
_WITH_ERROR = re.compile(r"\(?([^()±]+)±([^()±%]+)(?:\s*(%)|\)(.*))?")
_WITH_DIGITS = re.compile(r"([-+−]?[0-9]*[.,]?([0-9]*)) ?\(([0-9]*[.,]?[0-9]+)\)(.*)")
_AROUND = re.compile(r"around\[([^,]+),([^,]+)\]")
_FRACTION = re.compile(r"([-+]?[0-9]{1,30})/([1-9][0-9]{0,29})")
# Mathematica's mark of precision.
_PRECISION = re.compile(r"(?<=[0-9.])``?[0-9.]*")
_SPACES = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": None, "\u202f": None, "\u2009": None, "'": None, "’": None}
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_RAISED = dict(zip(map(ord, "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"), "0123456789-+", strict=True))
_PLAIN = _SPACES | _FULL_WIDTH
# Negative numbers as accountants write them: (1.5), and 1.5-.
IN_BRACKETS = re.compile(r"(?<![^\s\x01])\(([0-9][0-9.,]*)\)(?![^\s\x01])")
_TRAILING_MINUS = re.compile(r"^([0-9.,]*[0-9])-$")
_QUANTITY = re.compile(r"(.*[0-9.]) ?([^\W\d_][^\s]{0,11}|%|°\w?)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:{re.escape(mark)}[0-9]{{3}})+(?![0-9])") for mark in ",. "
}


def joined_cells(line: str) -> str:
    """(1,2), 1 + 2i and 1 ± 0.1 as one cell each, so that the line can be split at commas or spaces."""
    line = _PLUS_MINUS.sub("±", line)
    line = re.sub(r"(?<=[.,][0-9])([0-9]*) (?=\([0-9]+\))", r"\1", line) if " (" in line else line
    if "(" in line:
        line = _PAIR.sub(lambda pair: f"{pair[1]}{'' if pair[2][0] in '+-' else '+'}{pair[2]}j", line)
    return _SPACED_SUM.sub(r"\1", line) if " + " in line or " - " in line else line


def read_number(cell: str, decimal: str = ".") -> float | complex | None:
    """NaN for a missing value, and None for what is no number. Of one with an error, the value."""
    if (number := _plain_number(cell, decimal)) is None and (pair := with_error(cell, decimal)):
        return pair[0]
    return number


def with_error(cell: str, decimal: str = ".") -> tuple[float, float] | None:
    """The value and the error of a cell such as 1.2 ± 0.1 or 1.2(1)."""
    text, scale = _PLUS_MINUS.sub("±", cell.strip()).lower(), 1.0
    if found := _WITH_DIGITS.fullmatch(text):
        value, decimals, error, exponent = found.groups()
        # Digits alone are the last ones of the value.
        scale = 10.0 ** -(len(decimals) * error.isdecimal())
    elif found := _WITH_ERROR.fullmatch(text):
        value, error, exponent = found[1], found[2], found[4]
        scale = abs(_plain_number(value, decimal) or 0) / 100 if found[3] else 1.0
    elif found := _AROUND.fullmatch(text):
        value, error, exponent = found[1], found[2], ""
    else:
        return None
    power = (exponent or "").replace(" ", "")
    parts = [_plain_number(own, decimal) for own in (value, error, "1" + power)]
    if not (value.strip() and power[:1] in "ed×x*" and all(isinstance(own, float) for own in parts)):
        return None
    number, bar, factor = map(float, np.real(np.array(parts)))
    return number * factor, scale * bar * factor


def _plain_number(cell: str, decimal: str) -> float | complex | None:
    text = _PRECISION.sub("", cell.strip().lower())
    if text in MISSING:
        return float("nan")
    text = text.translate(_PLAIN)
    if not text.isascii():
        text = re.sub("(?<=10)[⁰¹²³⁴-⁹⁻⁺]+$", lambda power: "^" + power[0].translate(_RAISED), text)
    text = _TRAILING_MINUS.sub(r"-\1", IN_BRACKETS.sub(r"-\1", text))
    for mark in ("." if decimal == "," else ",", " "):
        if grouped := _GROUPED[mark].match(text):
            text = grouped[0].replace(mark, "") + text[grouped.end() :]
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    text = _EXPONENT.sub("e", text)
    if _NUMBER.fullmatch(text):
        return float(text)
    if fraction := _FRACTION.fullmatch(text):
        return int(fraction[1]) / int(fraction[2])
    text = re.sub(r"\*?(im|i|j)$", "j", text.removeprefix("(").removesuffix(")")).replace("+-", "-")
    return complex(text) if _COMPLEX.fullmatch(text) else None


def read_cells(cells: Sequence[str], decimal: str) -> np.ndarray:
    """Numbers. If some cells are none, an array of objects in which those stay text."""

    def value(cell: str) -> float | complex | str:
        with suppress(ValueError):
            if "_" not in cell and (decimal == "." or "." not in cell):
                return float(cell.replace(decimal, "."))
        return cell.strip() if (number := read_number(cell, decimal)) is None else number

    with suppress(ValueError):
        if decimal == "." and "_" not in "".join(cells):
            return np.fromiter(map(float, cells), float, len(cells))
    known = {cell: value(cell) for cell in set(cells)}
    words = any(isinstance(own, str) for own in known.values())
    return np.array([known[cell] for cell in cells], dtype=object if words else None)


def read_errors(cells: Sequence[str], decimal: str) -> np.ndarray | None:
    """NaN for a cell that states none. None if no cell does."""
    if not re.search(r"[(\[±]|\+/?-|\\pm", "".join(cells)):
        return None
    known = {cell: pair[1] for cell in set(cells) if (pair := with_error(cell, decimal))}
    return np.array([known.get(cell, np.nan) for cell in cells]) if known else None


def quantity_in(cell: str, decimal: str = ".") -> tuple[float | complex, str] | None:
    """The number and the unit of a cell such as 1.5 ms."""
    found = _QUANTITY.fullmatch(cell.strip())
    return None if not found or (number := read_number(found[1], decimal)) is None else (number, found[2])


def is_number(cell: str) -> bool:
    """With either decimal mark. A missing value is none."""
    return cell.strip().lower() not in MISSING and any(read_number(cell, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """The mark under which the cells are numbers. A cell such as 1,234 is one under both."""
    doubtful = None
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = (read_number(cell, mark) is not None for mark in ".,")
            if point != comma:
                return "." if point else ","
            if point and "," in cell:
                doubtful = cell
    if doubtful and delimiter != ";":
        raise InputError(
            f"{doubtful.strip()!r} may have a decimal comma or a thousands separator.\n"
            f"Say which mark is decimal, with {option('decimal', ',')} or {option('decimal', '.')}"
        )
    return "," if doubtful else "."
