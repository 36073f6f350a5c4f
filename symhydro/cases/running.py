"""Running cases, and the table of algorithms."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence

import symhydro as sh
from symhydro.cases import free_fermions as free
from symhydro.cases import interacting, spins
from symhydro.cases.outcome import Outcome
from symhydro.cases.systems import NeedsTensorNetworks, Systems
from symhydro.printing.tables import Cell, Table
from symhydro.search.selection import ALGORITHMS
from symhydro.support.errors import unknown

Recipe = Callable[[Systems], Outcome]

# In the paper's order.
_PROBLEMS: list[Recipe] = [
    *(
        spins.magnon,
        spins.magnon_trap,
        spins.xx_wall,
        spins.xx_wall_sine,
        spins.xxz_wall,
        spins.xxz_wall_sine,
    ),
    *(spins.hot_wall, spins.hot_wall_gapped, free.euler, free.lifshitz, free.euler_extended),
    *(free.lifshitz_extended, interacting.hubbard),
]
_STUDIES: list[Recipe] = [
    *(spins.long_range, free.linear_waves, free.corrections, free.lifshitz_correction, free.density_only),
    *(interacting.luttinger, interacting.viscosity, interacting.double_peak, interacting.next_nearest),
    *(spins.kpz_collapse, free.resolution, free.time_window, interacting.atom_chip, free.square_lattice),
]
CASES = {recipe.__name__: recipe for recipe in _PROBLEMS + _STUDIES}
PROBLEMS = list(CASES)[: len(_PROBLEMS)]
ALGORITHM_TABLE = "algorithms"
_SECONDS_FOR_EACH_SEARCH = 10


def case_names(wanted: Sequence[str]) -> list[str]:
    """A problem may be given by its number."""
    numbers = {str(number): name for number, name in enumerate(PROBLEMS, start=1)}
    names = [numbers.get(name, name.replace("-", "_")) for name in wanted]
    for name in set(names) - {*CASES, ALGORITHM_TABLE}:
        raise unknown("case", name, [*CASES, ALGORITHM_TABLE])
    return list(dict.fromkeys(names))


def run_cases(names: Sequence[str], systems: Systems) -> Iterator[tuple[str, Outcome | None]]:
    """None for a case that needs a tensor-network run which was not asked for."""
    for name in names:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sh.SymhydroWarning)
                warnings.filterwarnings("always", "the truncation error|the ground state")
                outcome = CASES[name](systems)
        except NeedsTensorNetworks:
            outcome = None
        yield name, outcome


def algorithm_table(outcomes: Mapping[str, Outcome | None]) -> Table:
    """For each size up to the problem's own, whether an algorithm finds the proven best subset."""
    rows: list[list[Cell]] = []
    for number, name in enumerate(PROBLEMS, start=1):
        if (outcome := outcomes.get(name)) is None or outcome.problem is None:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sh.SymhydroWarning)
            exact = outcome.problem().frontier
            size, cells = exact.chosen.size, []
            for algorithm in ALGORITHMS:
                options = {"size": None, "max_terms": size, "time_limit": _SECONDS_FOR_EACH_SEARCH}
                fits = outcome.problem(algorithm=algorithm, **options).frontier
                right = sum(fit.terms == exact.of_size(fit.size).terms for fit in fits)
                proven = len(fits) == size and all(fit.optimal for fit in fits)
                cells.append("proven" if proven else f"{right} of {size}")
        rows.append([f"{number} {name}", str(len(exact.candidates)), *cells])
    title = "The sizes at which each algorithm finds the best subset:"
    return Table(["problem", "terms", *ALGORITHMS], rows, title)
