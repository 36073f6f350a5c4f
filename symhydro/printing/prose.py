"""Our own sentences and labels as LaTeX. What they hold in the notation of `to_text` becomes mathematics.

This goes word by word and reads no formula, so each number keeps its digits and its error bar.
"""

import re
from itertools import groupby

from symhydro.algebra.fields import Jet, jet_expression
from symhydro.algebra.parser import DERIVATIVE_OPERATOR
from symhydro.algebra.scope import FUNCTIONS
from symhydro.printing.characters import name_in_math, runs, symbol
from symhydro.printing.formulas import Style, formula, scientific
from symhydro.support.names import AXES, NAME, SUBSCRIPTED

_NUMBER = r"[0-9]+(?:\.[0-9]+)?(?:\(>?[0-9]+\))?(?:e[-+]?[0-9]+)?"
_PART = re.compile(rf"{_NUMBER}|{NAME.pattern}|->|.")
_WORD = re.compile(rf"(?:{_NUMBER}|{NAME.pattern}|[-+*/^()'%])++")
# What only a formula has: a derivative, a power, a product, a sign, or a power of ten.
_TELLING = re.compile(r"\w_[txyz]+\b|[\w)][*^][-\w(]|^[-+][\d(]|^-\w(?!\w)|^[\d.()]+e[-+]?\d|^chi2$|^\d+/\w")
_SIGNS = ("=", "+", "-", "->")
_WRITTEN = {"*": r"\, ", "%": r"\%", "->": r"\to", "I": "i", "chi2": r"\chi^2"}


def prose(text: str, style: Style) -> str:
    """For text mode."""
    return "".join(f"${own}$" if is_math else own for is_math, own in prose_runs(text, style))


def prose_in_math(text: str, style: Style) -> str:
    return "".join(
        f"{{{own}}}" if is_math else rf"\text{{{own}}}" for is_math, own in prose_runs(text, style)
    )


def prose_runs(text: str, style: Style) -> list[tuple[bool, str]]:
    """Its pieces, each with whether it is for math mode."""
    words = list(map(_peeled, text.split()))
    cores = ["", *(core for _, core, _ in words), ""]
    pieces: list[tuple[bool, str]] = []
    for place, (before, core, after) in enumerate(words):
        is_math = _is_math(*cores[place : place + 3])
        joined = is_math and not before and bool(pieces) and pieces[-1][0]
        joined &= core in _SIGNS or cores[place] in _SIGNS
        pieces += [(joined, " ")] * bool(place) + runs(before)
        pieces += ([(True, _math(core, style))] if is_math else runs(core)) + runs(after)
    return [(kind, "".join(own for _, own in group)) for kind, group in groupby(pieces, lambda own: own[0])]


def _peeled(word: str) -> tuple[str, str, str]:
    """The sentence's own punctuation, before and behind it."""
    core = word.rstrip(".,:;")
    while core.endswith(")") and core.count(")") > core.count("("):
        core = core[:-1].rstrip(".,:;")
    start = int(core.startswith("(") and core.count("(") > core.count(")"))
    return word[:start], core[start:], word[len(core) :]


def _is_math(left: str, word: str, right: str) -> bool:
    if not (left or right) and len(word) == 1 and word.isascii() and (word.isalpha() or word in _SIGNS):
        return True
    if word in _SIGNS:
        return bool(left and right)
    if not _WORD.fullmatch(word):
        return False
    return bool(
        _TELLING.search(word) or left in _SIGNS or right in _SIGNS or (word.isascii() and symbol(word))
    )


def _math(word: str, style: Style) -> str:
    parts, text, closers = _PART.findall(word), "", list[str]()
    while parts:
        part = parts.pop(0)
        if part == "^" and parts[:1] == ["("]:
            text += "^{"
            closers.append("}")
            parts.pop(0)
        elif part == "^":
            count = 1 + (parts[:1] == ["-"])
            exponent, parts = "".join(_part(own, style) for own in parts[:count]), parts[count:]
            text += f"^{{{exponent}}}"
        elif part in "()":
            closers += [")"] * (part == "(")
            text += closers.pop() if part == ")" and closers else part
        else:
            own = _part(part, style)
            text += f"({own})" if own.startswith(r"\partial") and parts[:1] in (["*"], ["^"]) else own
    # TeX refuses a second power on one base.
    return re.sub(r"(\^\{[^{}]*\}|\^2)(?=['^])", r"\1{}", text + "}" * closers.count("}"))


def _part(part: str, style: Style) -> str:
    if part in _WRITTEN or not (NAME.fullmatch(part) or part[0].isdigit()):
        return _WRITTEN.get(part, part)
    if part[0].isdigit():
        return scientific(part).replace(r" \times ", r"{\times}")
    if match := DERIVATIVE_OPERATOR.fullmatch(part):
        return rf"\partial_{{{match[1]}}}"
    if match := SUBSCRIPTED.fullmatch(part):
        return formula(jet_expression(Jet(match[1], tuple(map(match[2].count, AXES)))), style)
    return rf"\operatorname{{{part}}}" if part in FUNCTIONS else name_in_math(part)
