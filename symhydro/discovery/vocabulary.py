"""The names that terms may use on some data: what all of its trajectories have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symhydro.algebra.fields import Jet, as_jet
from symhydro.algebra.length import LengthOf, description_length, length_in_noise, with_weights
from symhydro.algebra.momenta import PhaseSpace
from symhydro.algebra.scope import Scope
from symhydro.data.dataset import Dataset, input_axes, is_complex, of_lower_rank, unfolded
from symhydro.grammar.kinetic import moments_of, weights_of
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.least_squares import squared
from symhydro.numerics.schemes import FiniteDifference
from symhydro.statistics.misfit import NEARLY_EXACT
from symhydro.support.errors import InputError, listing
from symhydro.support.language import either


@dataclass(frozen=True)
class Vocabulary:
    """
    Attributes:
        inputs: The axes that each known input depends on.
        parameters: Whether each differs between the trajectories.
        lacking: For each name that only some trajectories have, the number of one that does not.
        dimensions: Of space.
        weights, moments: The simplest functions of the momenta, and the integrals that no field stands for.
    """

    fields: tuple[str, ...]
    inputs: Mapping[str, str]
    parameters: Mapping[str, bool]
    complex_fields: frozenset[str]
    dimensions: int
    lacking: Mapping[str, int]
    phase: PhaseSpace
    weights: tuple[sp.Expr, ...]
    moments: tuple[sp.Expr, ...]

    @property
    def length_of(self) -> LengthOf:
        return with_weights(description_length, self.weights)

    @property
    def length_in_noise(self) -> LengthOf:
        return with_weights(length_in_noise, self.weights)

    @property
    def scope(self) -> Scope:
        """In a term, an input is one more field, and a parameter is a symbol."""
        return Scope(
            (*self.fields, *self.inputs),
            self.dimensions,
            {n: sp.Symbol(n) for n in self.parameters},
            three_components=self.dimensions == 1,
            momenta=self.phase.momenta,
        )


def vocabulary_of(datasets: Sequence[Dataset]) -> Vocabulary:
    own = [{*data.fields, *data.inputs, *data.parameters} for data in datasets]
    fields = tuple(name for name in datasets[0] if all(name in data.fields for data in datasets))
    if not fields:
        contents = "; ".join(listing(data.fields) for data in datasets)
        renaming = either('.select(NEW="OLD")', "--field NEW=OLD")
        raise InputError(f"the trajectories share no field: {contents}.\nRename them with {renaming}.")
    inputs = {
        name: "".join(sorted({axis for data in datasets for axis in input_axes(unfolded(data), name)}))
        for name in datasets[0].inputs
        if all(name in data.inputs for data in datasets)
    }
    parameters = {
        name: any(data.parameters[name] != value for data in datasets)
        for name, value in datasets[0].parameters.items()
        if all(name in data.parameters for data in datasets)
    }
    phase = phase_space_for(first := datasets[0])
    weights = weights_of(phase, first.periodic)
    distributions = (name for name in fields if phase.momenta and name not in phase.in_space)
    moments = moments_of(phase, distributions, weights)
    return Vocabulary(
        fields,
        inputs,
        parameters,
        frozenset(name for name in (*fields, *inputs) if any(is_complex(data, name) for data in datasets)),
        phase.dimensions,
        {name: number for number, names in enumerate(own, start=1) for name in set().union(*own) - names},
        phase,
        weights,
        tuple(own for own in moments if not _is_a_field(own, first)),
    )


def phase_space_for(data: Dataset) -> PhaseSpace:
    lower = [name for name in data.inputs if set(input_axes(data, name)).isdisjoint(data.momenta)]
    in_space = frozenset([*of_lower_rank(data), *lower] if data.momenta else ())
    return PhaseSpace(len(data.shape) - 1 - len(data.momenta), tuple(data.momenta), in_space)


def _is_a_field(moment: sp.Expr, data: Dataset) -> bool:
    """Whether one of lower rank is that integral, up to a factor. The search could not tell them apart."""
    cuts = [slice(len(data.t) // 2, len(data.t) // 2 + 1), *map(slice, data.shape[1:])]
    for name in of_lower_rank(data):
        jets = [as_jet(moment), Jet(name, (0,) * len(data.shape))]
        values = Differentiator(unfolded(data), FiniteDifference(), list(filter(None, jets)))
        ours, theirs = (np.nan_to_num(values.jet(own, cuts)).ravel() for own in filter(None, jets))
        if abs(np.vdot(ours, theirs)) ** 2 > (1 - NEARLY_EXACT**2) * squared(ours) * squared(theirs):
            return True
    return False
