"""The names that people give to columns and arrays."""

import re
import unicodedata
from collections.abc import Collection, Iterable

from symhydro.support.errors import unknown
from symhydro.support.names import AXES, USUAL_FIELDS, greek_name

# In order of preference, where a file has several.
_ALIASES = {
    "t": "t time times tt ts tgrid tspan tlist tvec tvals tarr tarray tpoints zeit temps tiempo tempo",
    "x": "x xx xs position positions pos xgrid xlist xvec xvals xarr xarray xpoints xpos distance space "
    "coordinate location site sites ort",
    "y": "y yy ys ygrid ylist yvec yvals ypos",
    "z": "z zz zs zgrid zlist zvec zvals zpos",
}
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|\{.*\}|/.*|,.*|\sin\s.*)\s*$")
_UNIT_ENDING = re.compile(
    r"[_ ]([fpnuµμm]?s|sec|seconds|min|minutes|h|hr|hours|days?|[nuµμmck]?m|au)$", re.IGNORECASE
)


def plain_name(label: str) -> str:
    """A label as a name: without its unit, with Greek letters spelt out, and with no spaces."""
    text = unicodedata.normalize("NFKC", label).strip().strip("\"'$").lstrip("#% \\")
    text = _UNIT.sub("", text) or text
    text = "".join(greek_name(character) or character for character in text)
    name = re.sub(r"\W+", "_", text).strip("_")
    return f"u{name}" if name[:1].isdigit() else name


def axis_rank(label: str) -> tuple[str, int] | None:
    """The axis that a label names, and how surely. T is less sure than t, since it may be a temperature."""
    name = _UNIT_ENDING.sub("", plain_name(label))
    for axis, aliases in _ALIASES.items():
        if (key := name.replace("_", "").lower()) in (known := aliases.split()):
            return axis, len(known) if name == axis.upper() else known.index(key)
    return None


def find_axes(labels: Iterable[str]) -> dict[str, str]:
    ranked = sorted((rank[1], rank[0], label) for label in labels if (rank := axis_rank(label)))
    best = {axis: label for _, axis, label in reversed(ranked)}
    return {axis: best[axis] for axis in AXES if axis in best}


def match(wanted: str, labels: Collection[str], kind: str = "field") -> str:
    """The label that the user means: as written, or else without regard to units and letter case."""
    for key in (str, plain_name, lambda label: plain_name(label).lower()):
        if len(same := [label for label in labels if key(label) == key(wanted)]) == 1:
            return same[0]
    raise unknown(kind, wanted, labels)


def field_names(labels: Collection[str], *, capitalised: bool) -> dict[str, str]:
    """Each label under a name that terms can use. Where even the time is ``capitalised``, U is u."""
    names = {}
    for label in labels:
        name = plain_name(label) or "u"
        if capitalised and name.lower() in USUAL_FIELDS and name.lower() not in map(plain_name, labels):
            name = name.lower()
        if name in AXES:
            name = "u" if len(labels) == 1 else name.upper()
        while name in names:
            name += "_2"
        names[name] = label
    return names
