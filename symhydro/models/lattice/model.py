"""`LatticeModel`: the algebra of a model, and its simulation."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import sympy as sp

from symhydro.algebra.unknowns import unknowns_in
from symhydro.microscopic.generator import Generator
from symhydro.microscopic.model import Model, currents_of, parts_of
from symhydro.microscopic.operators import Operator
from symhydro.microscopic.product_states import ProductState
from symhydro.support.arguments import check_real, check_whole, is_real
from symhydro.support.errors import InputError, listing, unknown, warn
from symhydro.support.language import option
from symhydro.support.progress import Watch
from symhydro.support.threads import single_threaded_blas

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from symhydro.data.dataset import Dataset
    from symhydro.models.lattice.job import Job, Readings

# The module of each engine. They are slow to import, and algebra needs none.
_ENGINES = {
    "one_body": "one_body",
    "monte_carlo": "monte_carlo",
    "exact": "many_body",
    "tensor_network": "networks",
    "mean_field": "mean_field",
}
_DEFAULTS = {"trajectories": 1000, "seed": 0, "bond_dimension": 64, "step": 0.1, "engine": "auto"}
_OPTIONS = ("sites", "times", "start", "periodic", "boson_levels", "momenta")
# From this chance of a boson's highest level on, or this share of the last waves in k, a cut may show.
_CROWDED = 1e-3
_MOST_SITES, _MOST_VALUES = 1_000_000, 200_000_000


class LatticeModel(Model):
    """A model on a chain or a square lattice, with ħ = 1 and dρ/dt = −i[H, ρ] + Σ (LρL† − ½{L†L, ρ}).

    Args:
        hamiltonian: The terms of one cell, as text. They are summed over x, or over x and y. The operators
            are ``c``, ``cdag`` and ``n`` for fermions; ``b``, ``bdag`` and ``nb`` for bosons; ``Sx``, ``Sy``,
            ``Sz``, ``Sp`` and ``Sm`` for a spin; and ``X``, ``Y`` and ``Z``. A flavour is added as in
            ``c_up(x)``. ``hc`` is the conjugate of what precedes it in its sum. A step that is a symbol,
            as in ``c(x + r)``, is summed over all r ≥ 1.
        jumps: The operators L of one cell, as text.
        spin: The size of each spin.

    >>> import symhydro as sh
    >>> model = sh.LatticeModel("-J*(cdag(x)*c(x+1) + hc)", jumps=["sqrt(g)*n(x)"])
    >>> model.derive(order=2)
    n_t = 2*J^2*n_xx/g
    """

    def simulate(
        self,
        sites: int | Sequence[int] | None = None,
        times: "ArrayLike | None" = None,
        start: Mapping[str, Any] | None = None,
        values: Mapping[str, Any] | None = None,
        *,
        periodic: bool | None = None,
        engine: str | None = None,
        trajectories: int | None = None,
        seed: int | None = None,
        boson_levels: int | None = None,
        bond_dimension: int | None = None,
        step: float | None = None,
        momenta: int | None = None,
        progress: bool = True,
    ) -> "Dataset":
        """Evolve a product state from t = 0. What is not given is taken from the model's file, if it has one.

        Args:
            sites: Their number, or a pair for a square lattice. They are counted from 0.
            times: Of the snapshots.
            start: The profile of each density, such as ``{"n": profile}``: an array, a number, a formula in x
                or a function. A density between its levels is a mixed state. ``Sx``, ``Sy`` and ``Sz``
                together, or ``b``, give a coherent one.
            values: Of each coupling. One such as ``V(x)`` takes a profile.
            periodic: By default the lattice is a ring or a torus, but a tensor network's ends are open.
            engine: By default the first that applies: ``"one_body"`` for quadratic fermions,
                ``"monte_carlo"`` for classical jumps, ``"exact"`` for a small lattice, or
                ``"tensor_network"``. ``"mean_field"`` must be asked for.
            trajectories, seed: For Monte Carlo. By default 1000, and 0.
            boson_levels: The levels of a boson's site. By default, five deviations above the start.
            bond_dimension, step: For a tensor network. By default 64, and 0.1.
            momenta: For quadratic fermions on a chain, a number of points in k. The result is then the
                Wigner function ``f``, whose mean over k is the density.
            progress: Show a bar on standard error if the run lasts.

        Returns:
            A `Dataset` of the densities and their currents, with errors under Monte Carlo. A mean field
            gives its own fields. ``attrs`` names the ``engine``, and holds the ``values``.

        >>> import symhydro as sh
        >>> model = sh.LatticeModel("-J*(cdag(x)*c(x+1) + hc)", jumps=["sqrt(g)*n(x)"])
        >>> data = model.simulate(8, [0, 1, 2], {"n": "(1 + cos(pi*x/4))/2"}, {"J": 1, "g": 4})
        >>> data.fields, data.attrs["engine"]
        (('n', 'j'), 'one_body')
        """
        given = {
            key: own for key, own in locals().items() if own is not None and key not in ("self", "progress")
        }
        stored = parts_of(self)[2]
        for key in stored.keys() - {*_DEFAULTS, *_OPTIONS, "values"}:
            raise unknown("key", key, [*_DEFAULTS, *_OPTIONS], "[simulation]")
        if not isinstance(values or {}, Mapping):
            raise InputError('give the values by name, as in {"J": 1}.')
        settings = {**_DEFAULTS, **stored, **given, "values": {**stored.get("values", {}), **(values or {})}}
        if missing := [key for key in ("sites", "times", "start") if key not in settings]:
            raise InputError(
                f"a simulation needs {listing(missing)}. Give each, or put it under [simulation] in the "
                "model's file."
            )
        with single_threaded_blas(), Watch(None, progress) as watch:
            job = _job(self, settings, progress, watch)
            name = _engine(job, settings["engine"])
            if job.momenta and (name != "one_body" or job.generator.dimensions > 1):
                raise InputError("a Wigner function needs quadratic fermions on a chain. Leave out momenta.")
            if name == "tensor_network":
                job = _job(self, {"periodic": False} | settings, progress, watch)
                _check_chain(job)
            readings = import_module(f"symhydro.models.lattice.{_ENGINES[name]}").simulated(job)
        if readings.crowding > _CROWDED:
            warn(
                f"a site holds its most bosons, {job.lattice.boson_levels - 1}, with a chance of up to "
                f"{readings.crowding:.1g}. Raise boson_levels."
            )
        numbers = {str(key): float(own) for key, own in settings["values"].items() if is_real(own)}
        text = {"hamiltonian": self.hamiltonian, "jumps": list(self.jumps), "spin": float(self.spin)}
        return (_wigner_function if job.momenta else _dataset)(
            job, readings, {"simulated": True, "engine": name, **text, "values": numbers}
        )


def _job(model: Model, settings: Mapping[str, Any], progress: bool, watch: Watch) -> "Job":
    import numpy as np

    from symhydro.models.conditions import read_times
    from symhydro.models.lattice.job import Job
    from symhydro.models.lattice.placing import Lattice
    from symhydro.models.lattice.starts import Start, as_function

    generator, spelling, _ = parts_of(model)
    sites, times, periodic = settings["sites"], settings["times"], settings.get("periodic", True)
    shape = tuple(sites) if isinstance(sites, Sequence) else (sites,) * generator.dimensions
    if periodic not in (True, False):
        raise InputError(f"periodic is {periodic!r}. Give true or false, with no quotes.")
    for count in shape:
        check_whole("sites", count, 2, _MOST_SITES)
    check_whole("trajectories", settings["trajectories"], 2)
    check_whole("seed", settings["seed"], 0)
    check_whole("boson_levels", settings.get("boson_levels", 2), 2, 10_000)
    check_whole("momenta", settings.get("momenta", 8), 8, 4096)
    momenta = settings.get("momenta", 0)
    times = read_times(_grid(times) if isinstance(times, Mapping) else times)
    if (
        len(shape) != generator.dimensions
        or times[0] < 0
        or np.prod(shape) * len(times) * (momenta or 1) > _MOST_VALUES
    ):
        raise InputError(
            f"give {generator.dimensions} number(s) of sites, times from 0 on, and at most "
            f"{_MOST_VALUES:.0e} values in all."
        )
    numbers, profiles = _values(model, generator, settings["values"])
    generator = generator.with_coefficients(lambda own: own.xreplace(numbers))
    # On a ring, a pair of sites is joined once, the shorter way round.
    local, generator = not generator.is_long_range, generator.up_to((shape[0] - 1) // (1 + periodic))
    generator = generator if periodic else generator.from_corners()
    if (reach := _reach(generator)) >= min(shape):
        raise InputError(
            f"the terms reach {reach} sites further, and the lattice has {min(shape)}. Give more sites."
        )
    functions = {name: as_function(own, name, shape) for name, own in profiles.items()}
    lattice = Lattice(shape, periodic, functions, settings.get("boson_levels", 0))
    modes = parts_of(model)[0].modes
    if generator.modes != modes:
        raise InputError("with these values, some operator has no term left. Take it out of the model.")
    start = Start(settings["start"], modes, lattice)
    observables = ProductState(generator, spelling, coherent=False).fields
    coherent = ProductState(generator, spelling, coherent=True).fields
    observables = {
        name: own for name, own in coherent.items() if own.modes <= start.lowering.keys()
    } | observables
    observables |= currents_of(generator, spelling) if local else {}
    options = (settings[key] for key in ("trajectories", "seed", "bond_dimension", "step"))
    return Job(generator, spelling, start, times, observables, *options, progress, watch, momenta)  # type: ignore[call-arg]


def _grid(table: Mapping[str, Any]) -> Any:
    import numpy as np

    if not {"last", "count"} <= table.keys() <= {"first", "last", "count"}:
        raise InputError("write the times as a list, or like { first = 0, last = 100, count = 101 }.")
    check_whole("the count of times", table["count"], 1, _MOST_SITES)
    check_real(first=table.get("first", 0), last=table["last"])
    return np.linspace(table.get("first", 0), table["last"], table["count"])


def _values(
    model: Model, generator: Generator, values: Mapping[Any, Any]
) -> tuple[dict[sp.Symbol, sp.Expr], dict[str, Any]]:
    """The numbers of the symbols, and the profiles of the functions."""
    operators = (generator.hamiltonian, *(own.operator for own in generator.jumps))
    functions = sorted({call.name for own in operators for call in unknowns_in(*own.terms.values())})
    names, values = [*map(str, model.couplings), *functions], {str(key): own for key, own in values.items()}
    for name in values.keys() - set(names):
        raise unknown("coupling", name, names)
    if missing := [name for name in names if name not in values]:
        raise InputError(f"the couplings {listing(missing)} have no value. Give each in {option('values')}.")
    check_real(**{own.name: values[own.name] for own in model.couplings})
    numbers = {own: sp.Rational(repr(float(values[own.name]))) for own in model.couplings}
    roots = (
        own for operator in operators for value in operator.terms.values() for own in value.atoms(sp.Pow)
    )
    if negative := [
        own.base for own in roots if not own.exp.is_integer and own.base.xreplace(numbers).is_negative
    ]:
        raise InputError(f"{negative[0]} stands under a root, and is negative. Give a positive rate.")
    return numbers, {name: values[name] for name in functions}


def _reach(generator: Generator) -> int:
    windows = [own.sites for own in (*generator.windows, *(jump.operator for jump in generator.jumps))]
    return max(max(axis) - min(axis) for own in windows for axis in zip(*own, strict=True))


def _engine(job: "Job", asked: str) -> str:
    from symhydro.models.lattice import many_body, one_body

    if (asked := str(asked).lower().replace("-", "_")) not in ("auto", *_ENGINES):
        raise unknown("engine", asked, ["auto", *_ENGINES])
    pure = many_body.is_pure(job)
    needs = {
        "one_body": (one_body.applies(job.generator), "quadratic fermions, with dephasing, gain or loss"),
        "monte_carlo": (
            job.generator.is_classical and not job.start.lowering,
            "classical jumps, and a start of densities",
        ),
        "exact": (
            many_body.state_count(job) <= many_body.MOST_STATES[pure],
            f"at most {many_body.MOST_STATES[pure]} states",
        ),
        "tensor_network": (pure and job.generator.dimensions == 1, "a chain with no jumps, and a pure start"),
    }
    if asked == "auto" and (first := next((name for name, (met, _) in needs.items() if met), None)):
        return first
    if asked != "auto" and needs.get(asked, (True,))[0]:
        return asked
    wanted = "; ".join(f"{name} needs {what}" for name, (_, what) in needs.items() if asked in ("auto", name))
    raise InputError(
        f"{'no engine can' if asked == 'auto' else 'that engine cannot'} simulate this run: {wanted}.\n"
        f"Take fewer sites, start from whole levels, or ask for {option('engine', 'mean_field')}."
    )


def _check_chain(job: "Job") -> None:
    if job.lattice.periodic:
        raise InputError(
            "a tensor network needs open ends. Leave periodic out, or take a ring that is small enough to "
            "be exact."
        )


def _wigner_function(job: "Job", readings: "Readings", attributes: Mapping[str, Any]) -> "Dataset":
    import numpy as np

    from symhydro.data.dataset import Dataset
    from symhydro.models.lattice.wigner import farthest, momenta_of

    if (share := max(map(farthest, readings.distributions.values()))) > _CROWDED:
        warn(
            f"{job.momenta} momenta do not resolve the Wigner function: its shortest waves in k reach "
            f"{share:.1g} of it. Give more momenta, a smoother start, or earlier times."
        )
    return Dataset(
        readings.distributions,
        t=job.times,
        x=np.arange(float(job.lattice.size)),
        momenta={"k": momenta_of(job.momenta)},
        axes="t,x,k",
        periodic=["x", "k"] if job.lattice.periodic else ["k"],
        attrs=attributes,
    )


def _dataset(job: "Job", readings: "Readings", attributes: Mapping[str, Any]) -> "Dataset":
    """At an open end, a current that does not fit is unknown, unless its bond leads out of the lattice."""
    import numpy as np

    from symhydro.data.dataset import Dataset

    lattice, fields, staggered = job.lattice, {}, {}
    for name, means in readings.means.items():
        operator = job.observables.get(name, Operator())
        real = name.partition("_")[0] != "b"
        fields[name] = np.array(np.real(means) if real else means)
        if name.startswith("j"):
            axis = int(name.startswith("jy"))
            staggered[name] = {"xy"[axis]: 0.5}
            fields[name][:, ~lattice.fits(operator.sites)] = np.nan
            fields[name][:, ~lattice.fits([tuple(int(own == axis) for own in range(len(lattice.shape)))])] = 0
    shape = len(job.times), *lattice.shape
    return Dataset(
        {name: own.reshape(shape) for name, own in fields.items()},
        t=job.times,
        **dict(zip("xy", map(np.arange, map(float, lattice.shape)), strict=False)),  # type: ignore[arg-type]
        axes=",".join("txy"[: len(shape)]),
        periodic=lattice.periodic,
        staggered=staggered,
        errors={name: own.reshape(shape) for name, own in readings.errors.items()} or None,
        attrs={**readings.attributes, **attributes},
    )
