"""A table laid out in LaTeX so that it fits its column. It needs booktabs alone.

Each step is taken only if the last did not suffice: smaller type, headers on two lines, long formulas broken
or on rows of their own, words on two lines, and the columns shared among several tables.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from math import ceil, inf
from typing import NamedTuple

from symhydro.printing.lines import broken, text_width

# Each with its em, in that of the running text.
_SIZES = {r"\small": 0.93, r"\footnotesize": 0.86}
_GAP = 0.8
# A column that is wider than this is worth breaking, and is never made narrower.
LONG = 10.5
# A box holds so many lines, and still fits a page.
_MOST_LINES = 36

# Gives a cell's lines, for the room that it gets.
Content = Callable[[float], list[str]]


class Block(NamedTuple):
    """What stays on one page."""

    text: str
    lines: int


def boxed(blocks: Sequence[Block]) -> str:
    """In boxes as wide as the column: one, unless it would be too high. A box may stand in any mode."""
    boxes: list[list[Block]] = [[]]
    for block in blocks:
        if boxes[-1] and sum(own.lines for own in (*boxes[-1], block)) > _MOST_LINES:
            boxes.append([])
        boxes[-1].append(block)
    start, end = r"\noindent\begin{minipage}{\linewidth}\raggedright\small", r"\end{minipage}"
    return "\n\n\\medskip\n".join(f"{start}\n{joined(box).text}\n{end}" for box in boxes)


def joined(blocks: Sequence[Block]) -> Block:
    return Block("\n\\endgraf\\medskip\n".join(own.text for own in blocks), sum(own.lines for own in blocks))


def paragraph(text: str, room: float) -> Block:
    return Block(text, ceil(text_width(text) / room))


def tabulars(
    headers: Sequence[str], rows: Sequence[Sequence[Content]], room: float, keys: int
) -> Iterator[Block]:
    """The first ``keys`` columns name the rows."""

    def needed(column: int, given: float) -> float:
        return max(_widest(row[column](given)) for row in rows)

    widths = [needed(column, inf) for column in range(len(headers))]
    for size, em in _SIZES.items():
        if _total(list(map(max, widths, map(text_width, headers)))) <= room / em:
            yield from _blocks(size, [[own] for own in headers], rows, dict(enumerate(widths)), {})
            return
    room, heads = room / em, list(map(_halved, headers, widths))
    widths = [max(own, _widest(head)) for own, head in zip(widths, heads, strict=True)]
    short = {column: own for column, own in enumerate(widths) if own <= LONG}
    long = [column for column in range(len(widths)) if column not in short]
    if _total(list(short.values())) > room:
        short = {
            column: max(needed(column, 0.6 * own), _widest(heads[column])) for column, own in short.items()
        }
    left = room - _total([*short.values(), *[0] * len(long)])
    if left >= LONG * len(long):
        rooms = dict(short)
        for place, column in enumerate(sorted(long, key=widths.__getitem__)):
            rooms[column] = min(widths[column], left / (len(long) - place))
            left -= rooms[column]
        # A formula in many short lines is harder to read than one on a row of its own.
        if all(
            rooms[own] > min(widths[own], room) / 2 and needed(own, rooms[own]) <= rooms[own] for own in long
        ):
            yield from _blocks(size, heads, rows, dict(sorted(rooms.items())), {})
            return
    for number, group in enumerate(_groups(short, room, keys)):
        apart = [column for column in long if not number or column < keys]
        yield from _blocks(size, heads, rows, group, dict.fromkeys(apart, room - 1))


def _groups(widths: dict[int, float], room: float, keys: int) -> list[dict[int, float]]:
    """As few as fit, of like size. Each repeats the columns that name the rows."""
    named = {column: own for column, own in widths.items() if column < keys}
    named = named if _total([*named.values(), LONG]) <= room else dict(list(named.items())[:1])
    others = [pair for pair in widths.items() if pair[0] not in named]
    for size in range(len(others), 0, -1):
        size = ceil(len(others) / ceil(len(others) / size))
        groups = [named | dict(others[start : start + size]) for start in range(0, len(others), size)]
        if size == 1 or all(_total(list(own.values())) <= room for own in groups):
            return groups
    return [named]


def _blocks(
    size: str,
    heads: Sequence[list[str]],
    rows: Sequence[Sequence[Content]],
    columns: dict[int, float],
    apart: dict[int, float],
) -> Iterator[Block]:
    """Both have the room of each column. Those that stand ``apart`` have rows of their own."""

    def record(cells: Sequence[Content]) -> Block:
        texts = {column: cells[column](room) for column, room in (columns | apart).items()}
        line = " & ".join(_stacked(texts[column]) for column in columns)
        ordered = [(min(columns), line)] if columns else []
        ordered += [
            (
                column,
                rf"\multicolumn{{{len(columns) or 1}}}{{@{{}}l@{{}}}}{{\quad {_stacked(texts[column])}}}",
            )
            for column in apart
            if any(texts[column])
        ]
        count = max((len(texts[own]) for own in columns), default=0) + sum(len(texts[own]) for own in apart)
        return Block("\n".join(text + r" \\" for _, text in sorted(ordered)), count)

    head = record([lambda _, own=own: own for own in heads])
    records = list(map(record, rows))
    parted = "\n\\addlinespace\n" if any(own.lines > 1 for own in records) else "\n"
    start = [
        rf"{{{size}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}\renewcommand{{\arraystretch}}{{1.2}}",
        rf"\begin{{tabular}}{{@{{}}{'l' * (len(columns) or 1)}@{{}}}}",
        r"\toprule",
        *[head.text, r"\midrule"] * any(map(any, heads)),
    ]
    while records:
        count = 1
        while count < len(records) and sum(own.lines for own in records[: count + 1]) <= _MOST_LINES - 6:
            count += 1
        body, records = records[:count], records[count:]
        lines = [*start, parted.join(own.text for own in body), r"\bottomrule", r"\end{tabular}}"]
        yield Block("\n".join(lines), head.lines + 1 + sum(own.lines for own in body))


def _stacked(lines: list[str]) -> str:
    if len(lines) < 2:
        return "".join(lines)
    return r"\begin{tabular}[t]{@{}l@{}}" + r" \\ ".join(lines) + r"\end{tabular}"


def _halved(header: str, room: float) -> list[str]:
    return wrapped(header, max(room, 0.7 * text_width(header)))


def wrapped(text: str, room: float) -> list[str]:
    """Broken between words, and not inside mathematics that fits a line."""
    lines = [""]
    for word in re.findall(r"(?:\\.|\$(?:\\.|[^$])*\$|\S)+", text):
        if text_width(word) > max(room, LONG) and (parts := re.fullmatch(r"\$([^$]+)\$(\W*)", word)):
            pieces = [f"${own}$" for own in broken(parts[1], max(room, LONG) - 0.5)]
            lines = [*filter(None, lines), *pieces[:-1], pieces[-1] + parts[2]]
        elif lines[-1] and text_width(f"{lines[-1]} {word}") > room:
            lines.append(word)
        else:
            lines[-1] += " " * bool(lines[-1]) + word
    return lines


def _widest(lines: list[str]) -> float:
    return max(map(text_width, lines), default=0.0)


def _total(widths: Sequence[float]) -> float:
    return sum(widths) + _GAP * (len(widths) - 1)
