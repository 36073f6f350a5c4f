"""The names that terms may use on some data: what all of its trajectories have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from symhydro.algebra.scope import Scope
from symhydro.data.dataset import Dataset, input_axes, is_complex
from symhydro.support.errors import InputError, listing
from symhydro.support.language import either


@dataclass(frozen=True)
class Vocabulary:
    """
    Attributes:
        inputs: The axes that each known input depends on.
        parameters: Whether each differs between the trajectories.
        lacking: For each name that only some trajectories have, the number of one that does not.
    """

    fields: tuple[str, ...]
    inputs: Mapping[str, str]
    parameters: Mapping[str, bool]
    complex_fields: frozenset[str]
    dimensions: int
    lacking: Mapping[str, int]

    @property
    def scope(self) -> Scope:
        """In a term, an input is one more field, and a parameter is a symbol."""
        return Scope(
            (*self.fields, *self.inputs),
            self.dimensions,
            {n: sp.Symbol(n) for n in self.parameters},
            three_components=self.dimensions == 1,
        )


def vocabulary_of(datasets: Sequence[Dataset]) -> Vocabulary:
    own = [{*data.fields, *data.inputs, *data.parameters} for data in datasets]
    fields = tuple(name for name in datasets[0] if all(name in data.fields for data in datasets))
    if not fields:
        contents = "; ".join(listing(data.fields) for data in datasets)
        renaming = either('.select(NEW="OLD")', "--field NEW=OLD")
        raise InputError(f"the trajectories share no field: {contents}.\nRename them with {renaming}.")
    inputs = {
        name: "".join(sorted({axis for data in datasets for axis in input_axes(data, name)}))
        for name in datasets[0].inputs
        if all(name in data.inputs for data in datasets)
    }
    parameters = {
        name: any(data.parameters[name] != value for data in datasets)
        for name, value in datasets[0].parameters.items()
        if all(name in data.parameters for data in datasets)
    }
    return Vocabulary(
        fields,
        inputs,
        parameters,
        frozenset(name for name in (*fields, *inputs) if any(is_complex(data, name) for data in datasets)),
        len(datasets[0].shape) - 1,
        {name: number for number, names in enumerate(own, start=1) for name in set().union(*own) - names},
    )
