"""The width of LaTeX on the page, and long formulas broken before a plus or a minus sign."""

import re
from collections.abc import Iterator

# In em, as all widths here. An article of 10 pt has 34.5, or twice 22.9. REVTeX has twice 24.6.
COLUMN, PAGE = 22.5, 34.0
_TOKEN = re.compile(r"\\(?:left|right|big[lr])(?![a-zA-Z])\\?.| [-+=] |\\[a-zA-Z]+|\\.|.", re.DOTALL)
_SPELT = re.compile(r"\\(sin|cos|tan|cot|log|exp|arc|max|min|arg|lim)")
_BRACKETS = (r"\left(", r"\left|")
_SCRIPT = 0.8
# Computer Modern's, rounded up. Whatever else is a character takes _OTHER.
_OTHER = 0.62
_WIDTHS = {
    token: size
    for size, tokens in {
        0.0: [*"{}$ ", r"\mathrm", r"\operatorname", r"\boldsymbol", r"\mathcal", r"\ensuremath"],
        0.17: [r"\,"],
        0.3: [*".,:;|'!"],
        0.4: [*"()it", r"\ "],
        0.5: [*"0123456789/", r"\rho"],
        0.8: [*"-+=<>w", *"ABCDEFGJKLOPQRSTUVYZ", r"\cdot", r"\%"],
        0.95: [*"mHNX", r"\sqrt", r"\nabla", r"\psi"],
        1.1: [*"MW", r"\quad", r"\infty"],
        1.25: [" + ", " - ", r"\times"],
        1.6: [" = ", r"\to", r"\int", r"\sum"],
    }.items()
    for token in tokens
}
_TEXT_WIDTHS = {
    character: size
    for size, characters in {
        0.0: "{}",
        0.34: " .,:;'-fijlI!",
        0.4: "()rst",
        0.5: "0123456789acegoz",
        0.56: "bdhknpquvxy",
    }.items()
    for character in characters
}


def width(formula: str) -> float:
    """An estimate that errs on the wide side."""
    return _sum_of_widths(iter(_TOKEN.findall(formula)), 1)


def text_width(text: str) -> float:
    """For text mode, with mathematics between dollar signs."""
    parts = re.split(r"(?<!\\)\$", text)
    letters = re.sub(r"\\[a-zA-Z]+|\\(?=.)", lambda own: "M" * (len(own[0]) > 1), "".join(parts[::2]))
    return sum(_TEXT_WIDTHS.get(own, 0.84) for own in letters) + sum(map(width, parts[1::2]))


def _group(tokens: Iterator[str], depth: int = 0) -> Iterator[str]:
    """Up to the brace that closes it."""
    for token in tokens:
        if (depth := depth + (token == "{") - (token == "}")) <= 0:
            return
        yield token


def _sum_of_widths(tokens: Iterator[str], scale: float) -> float:
    return sum(_token_width(token, tokens, scale) for token in tokens)


def _token_width(token: str, rest: Iterator[str], scale: float) -> float:
    """With its arguments, which it takes from ``rest``."""

    def argument(size: float) -> float:
        return _token_width(next(rest, ""), rest, size)

    if token == "{":
        return _sum_of_widths(_group(rest, 1), scale)
    if token in ("^", "_"):
        return argument(_SCRIPT) + 0.05
    if token == r"\frac":
        return max(argument(scale), argument(scale)) + 0.25
    if token == r"\text":
        return scale * text_width("".join(_group(rest)))
    if _opens(token) or _closes(token):
        return 0.62 * scale
    return scale * (0.5 * len(token) - 0.2 if _SPELT.match(token) else _WIDTHS.get(token, _OTHER))


def broken(formula: str, limit: float, size: str = r"\big") -> list[str]:
    r"""Lines of this width at most, where it can be broken. One that fits is left as it is.

    No line ends between \left and \right, so brackets that are too long for one get a fixed ``size``.
    """
    if width(formula) <= limit:
        return [formula]
    lines = [""]
    for piece in _pieces(_TOKEN.findall(formula), limit, size):
        if lines[-1] and width(lines[-1] + piece) > limit:
            lines.append("")
        lines[-1] += piece if lines[-1] else piece.lstrip()
    return lines


def _pieces(tokens: list[str], limit: float, size: str) -> Iterator[str]:
    """The summands. One that is too long falls into its factors, and a factor into what its bracket holds."""
    for summand in _split(tokens, (" + ", " - ", " = ")):
        if width("".join(summand)) <= limit:
            yield "".join(summand)
            continue
        for factor in _split(summand, (" ", *_BRACKETS)):
            yield from _opened(factor, limit, size)


def _opened(factor: list[str], limit: float, size: str) -> Iterator[str]:
    depths = list(_depths(factor))
    start = next((at for at, own in enumerate(factor) if depths[at] == 1 and own in _BRACKETS), None)
    if start is None or width("".join(factor)) <= limit - 2:
        yield "".join(factor)
        return
    end = depths.index(0, start)
    left, right = ((size and size + side) + factor[at][-1] for side, at in (("l", start), ("r", end)))
    inside = list(_pieces(factor[start + 1 : end], limit - 1, size))
    inside[0] = "".join(factor[:start]) + left + inside[0]
    inside[-1] += right + "".join(factor[end + 1 :])
    yield from inside


def _split(tokens: list[str], before: tuple[str, ...]) -> list[list[str]]:
    """Outside all brackets, and never behind a sign, a name that is called, or an operator."""
    parts: list[list[str]] = [[]]
    for token, depth in zip(tokens, _depths(tokens), strict=True):
        last = parts[-1][-1] if parts[-1] else " "
        apart = last not in (" ", "-", " + ", " - ", " = ", r"\cdot", r"\times", r"\nabla")
        if token in before and depth == _opens(token) and apart and (not _opens(token) or _closes(last)):
            parts.append([])
        parts[-1].append(token)
    return parts


def _depths(tokens: list[str]) -> Iterator[int]:
    """Behind each token."""
    depth = 0
    for token in tokens:
        depth += (token == "{" or _opens(token)) - (token == "}" or _closes(token))
        yield depth


def _opens(token: str) -> bool:
    return token.startswith((r"\left", r"\bigl")) and not token[5:6].isalpha()


def _closes(token: str) -> bool:
    return token.startswith((r"\right", r"\bigr")) and not token[-1].isalpha()
