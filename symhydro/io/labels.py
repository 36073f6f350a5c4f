"""The names that people give to columns and arrays."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache

import numpy as np

from symhydro.io.units import SHARE_WORD, UNIT_ENDING
from symhydro.support.errors import unknown
from symhydro.support.names import AXES, USUAL_FIELDS, greek_name

# In order of preference, where a file has several.
_ALIASES = {
    "t": "t time times tt ts tgrid tspan tlist tvec tvals tarr tarray tpoints simtime "
    "zeit temps tiempo tempo",
    "x": "x xx xs position positions pos xgrid xlist xvec xvals xarr xarray xpoints xpos distance space "
    "coordinate location site sites ort",
    "y": "y yy ys ygrid ylist yvec yvals ypos",
    "z": "z zz zs zgrid zlist zvec zvals zpos",
}
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|\{.*\}|/.*|,.*|\sin\s.*)\s*$")
_UNIT_ENDING = re.compile(
    r"[_ ]([fpnuµμm]?s|sec|seconds|min|minutes|h|hr|hours|days?|[nuµμmck]?m|au)$", re.IGNORECASE
)


_ERROR = "err|error|errors|errs|errorbar|error_bar|sem|se|stderr|std_err|std_error|sigma|unc|uncertainty"
_SPREAD = "std|sd|stdev|stddev|std_dev"
_ERROR_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(.+?)_(?:{_ERROR}|{_SPREAD})",
        rf"(?:{_ERROR}|{_SPREAD})_(.+)",
        "(.+)(?:err|error|sem|sigma|sd|std)",
        "(?:err|sigma)(.+)",
    )
]
# Alone, sigma may be a stress or a spin.
_LONE_ERROR = re.compile(rf"(?!sigma$)(?:y?(?:{_ERROR})|{_SPREAD})", re.IGNORECASE)
_ERROR_OF = re.compile(rf"\s*(?:{_ERROR}|{_SPREAD}|σ)\s*\((\w+)\)\s*", re.IGNORECASE)
_ONE_SIDE = re.compile(r"(.+)_(?:lo|low|lower|minus|hi|high|upper|plus)", re.IGNORECASE)
_MEAN = re.compile(r"^(?:mean|avg|average)_?|_?(?:mean|avg|average)$")
_SHOTS = "shots?|repetitions?|reps?|repeats?|reali[sz]ations?"


def _called(words: str) -> Callable[[str], bool]:
    pattern = re.compile(rf"(?:{words})(?:_?(?:id|index|no|nr|number))?", re.IGNORECASE)
    return lambda label: bool(pattern.fullmatch(plain_name(label)))


counts_shots = _called(_SHOTS)
counts_outcomes = _called("counts?|n|frequency|occurrences|number|n?_?shots")
numbers_rows = _called(r"|index|idx|id|row|no|nr|unnamed_\d+")
numbers_runs = _called(
    f"{_SHOTS}|runs?|replicates?|trials?|trajector(?:y|ies)|samples?|experiment|seed|id|index"
)
counts_repeats = _called(f"(?:n|num|number_of)_?(?:{_SHOTS}|samples)|shots")
is_remark = _called("|notes?|comments?|remarks?")


@lru_cache(maxsize=4096)
def plain_name(label: str) -> str:
    """A label as a name: without its unit, with Greek letters spelt out, and with no spaces."""
    text = unicodedata.normalize("NFKC", label).strip().strip("\"'$").lstrip("#% \\")
    text = _UNIT.sub("", text) or text
    text = "".join(greek_name(character) or character for character in text)
    name = re.sub(r"\W+", "_", text).strip("_")
    return f"u{name}" if name[:1].isdigit() else name


@lru_cache(maxsize=4096)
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


def is_doubtful(label: str) -> bool:
    return plain_name(label) in map(str.upper, AXES)


def is_mask(label: str, dtype: np.dtype) -> bool:
    return dtype.kind in "biu" and bool(re.search(r"(^|_)(mask|valid)($|_)", plain_name(label).lower()))


def is_error_label(label: str) -> bool:
    name = plain_name(label)
    return bool(_LONE_ERROR.fullmatch(name) or any(form.fullmatch(name) for form in _ERROR_FORMS[:2]))


def is_spread(label: str) -> bool:
    """A standard deviation, which may be that of single shots or that of their mean."""
    return bool(re.search(rf"^(?:{_SPREAD})(?!_?err)|(?:{_SPREAD})$", plain_name(label), re.IGNORECASE))


def is_mean(label: str) -> bool:
    return bool(_MEAN.search(plain_name(label).lower()))


def error_partner(label: str, fields: Collection[str]) -> str | None:
    """The field whose error this label names, as u_err, u_sem and sigma_u do for u, or for u_mean."""
    name = SHARE_WORD.sub("", plain_name(label)).strip("_")
    stems = [found[1] for form in _ERROR_FORMS if (found := form.fullmatch(name))]
    if not stems and UNIT_ENDING.search(name):  # As u_err_mV beside u_V.
        bare = {UNIT_ENDING.sub("", plain_name(field)): field for field in fields}
        return bare.get(error_partner(UNIT_ENDING.sub("", name), bare) or "")
    if bracketed := _ERROR_OF.fullmatch(label):  # In err(u), the brackets hold no unit.
        stems.append(plain_name(bracketed[1]))
    for key in (str, str.lower, lambda text: _MEAN.sub("", text.lower())):
        for field in fields:
            if key(plain_name(field)) in map(key, stems):
                return field
    measured = [field for field in fields if not is_error_label(field)]
    return measured[0] if len(measured) == 1 and _LONE_ERROR.fullmatch(name) else None


def is_stray_error(label: str, fields: Collection[str]) -> bool:
    """Named like an error, but not that of one field: err beside several, or one side of a bar."""
    name = plain_name(label)
    if side := _ONE_SIDE.fullmatch(name):
        return error_partner(side[1], fields) is not None
    return len(name) > 2 and bool(_LONE_ERROR.fullmatch(name))  # se and sd may be spins.


def is_grid_error(label: str) -> bool:
    """Such as t_err."""
    found = _ERROR_FORMS[0].fullmatch(plain_name(label))
    return bool(found and axis_rank(found[1]))


def match(wanted: str, labels: Collection[str], kind: str) -> str:
    if (label := matching(wanted, labels)) is None:
        raise unknown(kind, wanted, labels)
    return label


def matching(wanted: str, labels: Collection[str]) -> str | None:
    """The label that the user means: as written, or else without regard to units and letter case."""
    for key in (str, plain_name, lambda label: plain_name(label).lower()) if wanted else ():
        if len(same := [label for label in labels if key(label) == key(wanted)]) == 1:
            return same[0]
    return None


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
