"""symhydro simulate"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import symhydro as sh
from symhydro.cli import options
from symhydro.support.atomic import check_target
from symhydro.support.errors import InputError, listing, unknown, warn


def simulate(
    model: Annotated[
        str,
        typer.Argument(
            help="A lattice model's TOML file, or a function in symhydro.models, such as fermion_quench."
        ),
    ],
    output: Annotated[Path, typer.Option(help="A .npz or .nc file.")],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="An argument or a coupling of the model. A profile is a formula in x.",
        ),
    ] = None,
    t_min: Annotated[float, typer.Option(help="The first snapshot.")] = 0.0,
    t_max: Annotated[float | None, typer.Option(help="The last snapshot.")] = None,
    snapshots: Annotated[int, typer.Option(min=1, max=1_000_000, help="How many.")] = 101,
) -> None:
    """Simulate a quantum model, and save its fields. A tensor-network run resumes if it is started again.

    symhydro simulate xx_domain_wall --set sites=400 --t-max 150 --output wall.npz
    """
    import numpy as np

    if model.lower().endswith(".toml"):
        check_target(output, options.DATA_FORMATS)
        times = None if t_max is None else np.linspace(t_min, t_max, snapshots)
        data = _from_file(
            sh.LatticeModel.load(model), options.pairs("--set", "sites=400", settings, str), times
        )
        data.save(output)
        typer.echo(f"Simulated {data}\nEngine: {data.attrs['engine']}")
        return
    if (name := model.replace("-", "_")) not in sh.models.__all__:
        raise unknown("model", model, sh.models.__all__)
    check_target(output, options.DATA_FORMATS)
    simulator = getattr(sh.models, name)
    parameters = inspect.signature(simulator).parameters
    settable = [key for key in parameters if key not in ("times", "checkpoint")]
    arguments: dict[str, Any] = {}
    for key, text in options.pairs("--set", "sites=400", settings, str).items():
        if key not in settable:
            raise unknown("argument", key, settable, name)
        arguments[key] = {"potential": _potential, "start": _distribution}.get(key, _value)(text)
    if missing := [
        key for key in settable if parameters[key].default is inspect.Parameter.empty and key not in arguments
    ]:
        raise InputError(f"{name} needs {listing(missing)}. Give each as --set {missing[0]}=VALUE.")
    if "times" in parameters:
        if t_max is None:
            raise InputError(f"{name} needs a time to run to. Give --t-max.")
        arguments["times"] = np.linspace(t_min, t_max, snapshots)
    elif t_max is not None:
        warn(f"{name} has times of its own, so --t-max and --snapshots were ignored.")
    checkpoint = output.with_name(f"{output.stem}.checkpoint.npz")
    data = simulator(**arguments, **({"checkpoint": checkpoint} if "checkpoint" in parameters else {}))
    data.save(output)
    typer.echo(f"Simulated {data}")
    if "checkpoint" in parameters:
        checkpoint.unlink()
        typer.echo(f"Truncation error: {data.attrs['truncation_error']:.2g}")


def _from_file(model: "sh.LatticeModel", settings: dict[str, str], times: Any) -> "sh.Dataset":
    """A name is an argument of `simulate`, a field whose start is given, or else a coupling."""
    arguments: dict[str, Any] = {"values": {}}
    for key, text in settings.items():
        if key in inspect.signature(model.simulate).parameters and key not in ("times", "start", "values"):
            numbers = [text] if key == "engine" else list(map(_value, text.split(",")))
            arguments[key] = numbers[0] if len(numbers) == 1 else numbers
        elif key in model.symmetries.parities:
            arguments.setdefault("start", {})[key] = text
        else:
            arguments["values"][key] = _value(text) if key in map(str, model.couplings) else text
    return model.simulate(times=times, **arguments)


def _value(text: str) -> bool | int | float:
    from symhydro.grammar.ranges import read_values

    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if not (number := read_values([text], "--set")[0]).is_real:
        raise InputError(f"--set needs real numbers, not {text}.")
    return int(number) if number.is_Integer else float(number)


def _potential(text: str) -> Callable[..., Any]:
    import sympy as sp

    from symhydro.algebra.fields import x, y
    from symhydro.algebra.parser import as_expression
    from symhydro.algebra.scope import Scope

    formula = as_expression(text, Scope(dimensions=2))
    if not formula.free_symbols <= {x, y}:
        raise InputError(f"the potential {text!r} may depend on x and y alone.")
    function = sp.lambdify((x, y), formula, "numpy")

    def potential(*place: Any) -> Any:
        if len(place) == 1 and formula.has(y):
            raise InputError(f"the potential {text!r} depends on y, and this model is a chain.")
        return function(*[*place, 0][:2])

    return potential


def _distribution(text: str) -> Callable[..., Any]:
    from symhydro.algebra.fields import x, y
    from symhydro.solver.formulas import as_function, read_formula, scope_of

    formula = read_formula(text, scope_of((), 2, {}, ["v"]))
    if not formula.free_symbols <= {x, y}:
        raise InputError(f"the start {text!r} may depend on x and v alone.")
    return as_function([x, y], formula)
