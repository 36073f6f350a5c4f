"""Two laws, held side by side for their small waves alone."""

from collections.abc import Iterable, Mapping

import sympy as sp

from symhydro.algebra.equations import read_systems
from symhydro.algebra.fields import field_names
from symhydro.support.errors import unknown
from symhydro.theory.transforms.elimination import eliminate
from symhydro.theory.transforms.small_waves import SmallWaves, checked_state


def linear_sides(
    found: object, expected: object, about: Mapping[str, object], fields: Iterable[str] | None
) -> list[list[sp.Eq]]:
    """Each about its own part of the state, and without the fields that the other lacks."""
    names = [field_names(*own) for own in read_systems(found, expected, fields=fields).systems]
    for name in checked_state(about).keys() - {*names[0], *names[1]}:
        raise unknown("field", name, sorted({*names[0], *names[1]}), "about")
    # A law for one field holds whatever the data calls that field.
    alone = len(names[0]) == len(names[1]) == 1
    sides = []
    for system, own, other in zip((found, expected), names, names[::-1], strict=True):
        state = {own[0] if alone else name: value for name, value in about.items() if alone or name in own}
        linear = SmallWaves(system, state, own).equations
        hidden = set(field_names(*linear)) - set(other)
        sides.append(eliminate(linear, sorted(hidden)) if hidden and set(other) < set(own) else linear)
    return sides
