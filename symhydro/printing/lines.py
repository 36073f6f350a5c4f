"""Long formulas in LaTeX, broken before a plus or a minus sign."""

import re

# In characters: what fits between the margins of a plain article.
LINE_WIDTH = 58
_TOKEN = re.compile(r"\\(?:left|right)(?![a-zA-Z])(?:\\?.)| [-+] |\\[a-zA-Z]+|\\.|.", re.DOTALL)
_WORDS = re.compile(r"\\(sin|cos|tan|log|exp|arc)")
_UNSEEN = ("{", "}", "^", "_", " ", r"\frac", r"\mathrm", r"\text", r"\operatorname", r"\boldsymbol")


def width(formula: str) -> float:
    """An estimate, in characters."""
    return sum(map(_token_width, _TOKEN.findall(formula)))


def _token_width(token: str) -> float:
    if token in _UNSEEN:
        return 0
    if token in (" + ", " - ", r"\times"):
        return 2.4
    return len(token) - 1 if _WORDS.match(token) else 0.4 if token == r"\," else 1


def breakable(formula: str, size: str = r"\big") -> str:
    r"""No line ends between \left and \right, so long brackets get a fixed ``size``."""
    return "".join(_tokens(formula, size))


def broken(formula: str, limit: float = LINE_WIDTH, size: str = r"\big") -> list[str]:
    """Lines of about this width at most. One that fits is left as it is."""
    if width(formula) <= limit:
        return [formula]
    summands, depth = [""], 0
    for token in _tokens(formula, size):
        depth += (token == "{" or _opens(token)) - (token == "}" or _closes(token))
        if not depth and token in (" + ", " - "):
            summands.append("")
        summands[-1] += token
    lines = summands[:1]
    for summand in summands[1:]:
        if width(lines[-1] + summand) > limit:
            lines.append(summand.lstrip())
        else:
            lines[-1] += summand
    return lines


def _tokens(formula: str, size: str) -> list[str]:
    tokens, starts, depth = _TOKEN.findall(formula), [], 0
    for place, token in enumerate(tokens):
        depth += (token == "{") - (token == "}")
        if _opens(token):
            starts.append(place)
        elif _closes(token) and starts:
            start = starts.pop()
            if not depth and token == r"\right)" and width("".join(tokens[start:place])) > LINE_WIDTH / 2:
                tokens[start], tokens[place] = (size and size + "l") + "(", (size and size + "r") + ")"
    return tokens


def _opens(token: str) -> bool:
    return token.startswith(r"\left") and not token[5:6].isalpha()


def _closes(token: str) -> bool:
    return token.startswith(r"\right") and not token[6:7].isalpha()
