"""The units that labels state, and how an error in one unit applies to a field in another."""

import re
import unicodedata
from collections.abc import Sequence

_POWERS_OF_TEN = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "k": 3, "M": 6, "G": 9}
_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86400}
# A cell that a workbook shows in percent holds the fraction.
FRACTION = "fraction"
_SHARES = {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "ppm": 1e-6, FRACTION: 1.0, "rel": 1.0}
_STATED = re.compile(r"(?:\s\((.*)\)|\((.*)\)|\[(.*)\]|\sin\s+(.*)|[/,]\s*(.*)|(%))\s*$")
_PREFIXED = re.compile(rf"([{''.join(_POWERS_OF_TEN)}])([^\W\d]+(?:\^?(-?\d))?(?:[/*·].*)?)")
# As in u_mV. It may be a component or a species too, so it counts only in the name of an error.
UNIT_ENDING = re.compile(r"_([fpnuµμmkMG]?(?:V|A|K|Hz|Pa|W|J|T|m|s))$")
# As in u_err_pct and rel_err_u.
SHARE_WORD = re.compile(r"(?i)(?<![a-z])(percent|pct|rel)(?:ative)?(?![a-z])_?")
# As in 2σ, 95% CI and x1e-3.
_MULTIPLE = re.compile(r"(?i)^(?!1\s*(σ|sigma|sd|/|$))[×x*]?\s*[0-9]|\bCI\b")


def unit_in(label: str) -> str:
    """As in "t (ms)", "x [µm]", "u/V" or "u in V". The brackets of u(x,t) and of err(u) hold none."""
    if not (found := _STATED.search(label)) or (found[2] and _is_argument(found[2], label)):
        return ""
    return next(filter(None, found.groups()), "").strip()


def _is_argument(text: str, label: str) -> bool:
    is_call = re.match(r"(?i)\s*(err|error|sem|se|std|sd|sigma|σ|abs|real|imag)\(", label)
    return bool((is_call and text not in _SHARES) or re.fullmatch(r"[txyz, ]+|.*=.*", text))


def ratio(unit: str, other: str) -> float | None:
    """How many of the other make one. None unless they differ by a prefix at most, or are both times."""
    unit, other = (
        unicodedata.normalize("NFKC", own).replace(" ", "").replace("−", "-") for own in (unit, other)
    )
    if unit[:2] == other[:2] == "1/":
        return ratio(other[2:], unit[2:])
    theirs = _readings(other)
    return next((size / theirs[base] for base, size in _readings(unit).items() if base in theirs), None)


def _readings(unit: str) -> dict[str, float]:
    """By base unit, its size. In cm^2, the prefix is raised to the power too."""
    readings = {"s": float(_SECONDS[unit])} if unit in _SECONDS else {unit: 1.0}
    if found := _PREFIXED.fullmatch(unit):
        readings.setdefault(found[2], 10.0 ** (_POWERS_OF_TEN[found[1]] * int(found[3] or 1)))
    return readings


def in_the_first_unit(quantities: Sequence[tuple[complex, str]]) -> list[complex] | None:
    factors = [ratio(unit, quantities[0][1]) for _, unit in quantities]
    known = [number * factor for (number, _), factor in zip(quantities, factors, strict=True) if factor]
    return known if len(known) == len(quantities) else None


def error_scale(label: str, unit: str, field_label: str, field_unit: str) -> tuple[float, bool] | None:
    """The factor that makes it a standard error, and whether that is then relative. None if it is unknown."""
    if not (unit or field_unit) and (ours := UNIT_ENDING.search(label)):
        unit, field_unit = ours[1], theirs[1] if (theirs := UNIT_ENDING.search(field_label)) else ""
    if unit == field_unit and not SHARE_WORD.search(label):
        return 1.0, False
    if _MULTIPLE.search(unit):
        return None
    word = found[1].lower() if (found := SHARE_WORD.search(label)) else ""
    share = 1e-2 if "%" in unit else _SHARES.get(unit.lower()) or _SHARES.get(word)
    if share:
        return (
            (share / _SHARES[field_unit], False) if field_unit in _SHARES and word != "rel" else (share, True)
        )
    factor = (
        ratio(unit, field_unit) if unit and field_unit and not re.match(r"1\s*(σ|sigma|sd)", unit) else 1.0
    )
    return None if factor is None else (factor, False)
