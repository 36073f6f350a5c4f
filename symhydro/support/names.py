"""The rule for names, shared by data and grammars so that whatever loads can be written in a term."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from itertools import count
from typing import Any

from symhydro.support.errors import InputError

AXES = ("t", "x", "y", "z")
NAME = re.compile(r"[^\W\d]\w*")
SUBSCRIPTED = re.compile(r"(.+)_([txyz]+)")
# In Dx(rho*v), v is a field; in Dx(D*u_x), D is not. Only habit tells them apart.
USUAL_FIELDS = frozenset({"u", "v", "w", "h", "n", "j", "rho", "psi", "phi", "ρ", "ψ", "φ"})
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega varphi varepsilon vartheta varrho "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = frozenset(_GREEK_NAMES.split())
HBAR = ("hbar", "ħ", "ℏ")
_VELOCITY_NAMES = ("v", "j")


def velocities_among(names: Collection[str]) -> list[str]:
    """By habit. A field that stands alone is no velocity."""
    return [name for name in _VELOCITY_NAMES if name in names and len(set(names)) > 1]


def free_name(stem: str, taken: Collection[str]) -> str:
    return next(own for n in count(1) if (own := stem + str(n) * (n > 1)) not in taken)


def greek_name(character: str) -> str | None:
    """ "rho" for ρ, and "Delta" for Δ."""
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split() if len(character) == 1 else []
    if words[:1] != ["GREEK"] or words[-2] != "LETTER":
        return None
    return words[-1].title() if "CAPITAL" in words else words[-1].lower()


def units_in(attrs: Mapping[Any, Any]) -> dict[str, str]:
    """By axis or field, from the notes of a dataset."""
    units = attrs.get("units")
    return {str(name): str(own) for name, own in units.items() if own} if isinstance(units, Mapping) else {}


def check_name(name: object, kind: str, remedy: str = "Rename it.") -> None:
    if not (isinstance(name, str) and name.isidentifier() and NAME.fullmatch(name)):
        raise InputError(
            f"{name!r} cannot name a {kind}: use letters, digits and underscores, a letter first.\n{remedy}"
        )
    if name in AXES:
        raise InputError(f"{name!r} is a coordinate and cannot name a {kind}.\n{remedy}")


def check_field_names(names: Sequence[str], remedy: str = "Rename it.") -> None:
    if not names:
        raise InputError("there are no fields. Give at least one.")
    for name in names:
        check_name(name, "field", remedy)
        if names.count(name) > 1:
            raise InputError(f"the field {name!r} is given twice.")
        if (match := SUBSCRIPTED.fullmatch(name)) and match[1] in names:
            raise InputError(f"the field {name!r} reads as a derivative of the field {match[1]!r}.\n{remedy}")


def check_momenta(names: Sequence[str], axes: Sequence[str] = ()) -> None:
    """Their letters stand in subscripts. One may go by the name of its own place among all ``axes``."""
    for name in names:
        if name in axes and name == AXES[axes.index(name)] and axes.count(name) == 1:
            continue
        if not (isinstance(name, str) and NAME.fullmatch(name)) or "_" in name or set(name) <= set(AXES):
            raise InputError(
                f"{name!r} cannot name a momentum. Use letters other than t, x, y and z, as in k."
            )
        if name in ("q", "i", "I", "pi", "π") or names.count(name) > 1:
            raise InputError(f"the name {name} is taken. Give the momentum another, such as k, p or v.")
