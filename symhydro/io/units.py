"""The units that labels state, and how an error in one unit applies to a field in another."""

import re
import unicodedata

_POWERS_OF_TEN = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "k": 3, "M": 6, "G": 9}
_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86400}
_SHARES = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "ppm": 1e-6, "rel": 1.0, "relative": 1.0}
_STATED = re.compile(r"\((.*)\)\s*$|\[(.*)\]\s*$|\sin\s+(.*)$|\s/\s*(.*)$|(%)\s*$")
# As in u_err_pct and rel_err_u.
SHARE_WORD = re.compile(r"(?i)(?<![a-z])(percent|pct|relative|rel)(?![a-z])_?")


def unit_in(label: str) -> str:
    """As in "t (ms)", "x [µm]" or "u in V". The brackets of u(x,t) and of err(u) hold none."""
    found = _STATED.search(label)
    unit = next(filter(None, found.groups()), "").strip() if found else ""
    is_call = found and found[1] and not label[: found.start()].endswith(" ") and _is_argument(unit, label)
    return "" if is_call else unit


def _is_argument(text: str, label: str) -> bool:
    of_an_error = re.match(r"(?i)\s*(err|error|sem|se|std|sd|sigma|σ)\(", label) and text not in _SHARES
    return bool(of_an_error or re.fullmatch(r"[txyz, ]+|.*=.*", text))


def ratio(unit: str, other: str) -> float | None:
    """How many of the other make one. None unless they differ by a prefix at most, or are both times."""
    unit, other = (unicodedata.normalize("NFKC", own).replace(" ", "") for own in (unit, other))
    theirs = _readings(other)
    return next((size / theirs[base] for base, size in _readings(unit).items() if base in theirs), None)


def _readings(unit: str) -> dict[str, float]:
    """By base unit, its size. In cm^2, the prefix is raised to the power too."""
    readings = {"s": float(_SECONDS[unit])} if unit in _SECONDS else {unit: 1.0}
    if (found := re.fullmatch(r"(.)([^\W\d]+(?:\^?([-−]?\d))?(?:[/*·].*)?)", unit)) and found[
        1
    ] in _POWERS_OF_TEN:
        readings.setdefault(
            found[2], 10.0 ** (_POWERS_OF_TEN[found[1]] * int((found[3] or "1").replace("−", "-")))
        )
    return readings


def share_of(label: str, unit: str, field_unit: str) -> float | None:
    """What 1 means in a relative error. None for an absolute one, as is one in % of a field in %."""
    word = found[1].lower() if (found := SHARE_WORD.search(label)) else ""
    if field_unit.lower() in _SHARES and not word.startswith("rel"):
        return None
    return _SHARES.get(unit.lower()) or _SHARES.get(word)
