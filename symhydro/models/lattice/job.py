"""What every engine is asked, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symhydro.microscopic.generator import Generator
from symhydro.microscopic.operators import Operator
from symhydro.microscopic.spelling import Spelling
from symhydro.models.lattice.placing import Lattice
from symhydro.models.lattice.starts import Start
from symhydro.support.progress import Watch


@dataclass(frozen=True, eq=False)
class Job:
    """The start is at t = 0. The generator has numbers for its couplings, and no sum without an end."""

    generator: Generator
    spelling: Spelling
    start: Start
    times: np.ndarray
    observables: Mapping[str, Operator]
    trajectories: int
    seed: int
    bond_dimension: int
    step: float
    progress: bool
    watch: Watch
    # The points in k of the Wigner function, if that is wanted.
    momenta: int = 0

    @property
    def lattice(self) -> Lattice:
        return self.start.lattice


@dataclass(frozen=True)
class Readings:
    """Each has the axes (time, cell). ``crowding`` is the greatest chance of a boson's highest level."""

    means: Mapping[str, np.ndarray]
    errors: Mapping[str, np.ndarray] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    crowding: float = 0.0
    # Each has the axes (time, cell, momentum).
    distributions: Mapping[str, np.ndarray] = field(default_factory=dict)
