"""Running cases, and the table of algorithms."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence

import symhydro as sh
from symhydro.cases import accuracy, experiments, interacting, spins
from symhydro.cases import free_fermions as free
from symhydro.cases.outcome import Outcome
from symhydro.cases.systems import Systems, Unavailable
from symhydro.discovery.frontier import measured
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
    *(interacting.bethe, spins.flipped_wall, experiments.kpz_microscope, experiments.bose_gas),
    *(accuracy.own_hot_walls, accuracy.convergence),
]
CASES = {recipe.__name__: recipe for recipe in _PROBLEMS + _STUDIES}
PROBLEMS = list(CASES)[: len(_PROBLEMS)]
ALGORITHM_TABLE, BLIND_TABLE = "algorithms", "blind"
TABLES = {
    BLIND_TABLE: "The problems again, with no grammar and no size.",
    ALGORITHM_TABLE: "The table of algorithms, on the problems.",
}
_SECONDS_FOR_EACH_SEARCH = 10


def case_names(wanted: Sequence[str]) -> list[str]:
    """A problem may be given by its number."""
    numbers = {str(number): name for number, name in enumerate(PROBLEMS, start=1)}
    names = [numbers.get(name, name.replace("-", "_")) for name in wanted]
    for name in set(names) - {*CASES, *TABLES}:
        raise unknown("case", name, [*CASES, *TABLES])
    return list(dict.fromkeys(names))


def run_cases(names: Sequence[str], systems: Systems) -> Iterator[tuple[str, Outcome | None]]:
    """None for a case whose data is not there. The reason goes into ``systems.lacking``."""
    for name in names:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sh.SymhydroWarning)
                warnings.filterwarnings("always", "the truncation error|the ground state")
                outcome = CASES[name](systems)
        except Unavailable as reason:
            outcome, systems.lacking[name] = None, str(reason)
        yield name, outcome


def blind_table(outcomes: Mapping[str, Outcome | None]) -> Table:
    """Problems that share their data are solved once."""
    rows: list[list[Cell]] = []
    known: dict[int, list[Cell]] = {}
    for number, name in enumerate(PROBLEMS, start=1):
        if (outcome := outcomes.get(name)) is None or (blind := outcome.blind) is None:
            continue
        if id(blind.data) not in known:
            answer, frontier = blind.outcome()
            imposed = f", with {' and '.join(blind.impose)} imposed" if blind.impose else ""
            known[id(blind.data)] = [answer + imposed, frontier.verdict or "", measured(frontier.chosen)]
        rows.append([f"{number} {name}", *known[id(blind.data)]])
    return Table(["problem", "law found", "verdict", "equation"], rows, "With no grammar and no size:")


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
