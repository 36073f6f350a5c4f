"""symhydro reproduce"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from symhydro.cli import console, options
from symhydro.support.atomic import write_text
from symhydro.support.errors import InputError


def reproduce(
    cases: Annotated[list[str] | None, typer.Argument(help="Names, or problem numbers from 1 to 13.")] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The files that the paper's authors published, and the two experiments."
        ),
    ] = None,
    output: Annotated[Path, typer.Option(metavar="DIR", help="For tables, figures and checkpoints.")] = Path(
        "reproduction"
    ),
    everything: Annotated[
        bool, typer.Option("--all", help="Run the tensor-network simulations too.")
    ] = False,
    listed: Annotated[bool, typer.Option("--list", help="List the cases.")] = False,
) -> None:
    """Rerun the paper: simulate, discover, compare with theory and solve forward.

    A case that needs a long tensor-network run is skipped, unless it is named or --data has its file.
    """
    from symhydro.cases import networks, reporting, running
    from symhydro.cases.systems import Systems

    if listed:
        texts = {name: recipe.__doc__ for name, recipe in running.CASES.items()} | running.TABLES
        typer.echo("\n".join(f"{name:20} {text}" for name, text in texts.items()))
        return
    names = running.case_names(cases or [*running.CASES, *running.TABLES])
    if data is not None and not any(
        [
            *data.glob("*.npy"),
            *data.glob("quantum/*.npy"),
            *data.glob("**/wall.csv"),
            *data.glob("**/scan_7436.npy"),
        ]
    ):
        raise InputError(f"{str(data)!r} holds none of the authors' .npy files. Name their folder.")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {str(output)!r}: {error.strerror}. Choose another."
        ) from None
    chosen = [name for name in names if name in running.CASES]
    systems = Systems(data, output / "checkpoints", everything or bool(cases and chosen))
    if everything and not cases:
        networks.simulate_side_by_side(
            systems.own_runs(), output / "checkpoints", partial(typer.echo, err=True)
        )
    outcomes = {}
    for name, outcome in running.run_cases(chosen or running.PROBLEMS, systems):
        outcomes[name] = outcome
        typer.echo(
            f"{name}: {'skipped' if outcome is None else 'passes' if outcome.passed else 'FAILS'}", err=True
        )
        if outcome is not None and outcome.figure is not None:
            options.save_figure(output / f"{name}.png", outcome.figure)

    makers = {running.BLIND_TABLE: running.blind_table, running.ALGORITHM_TABLE: running.algorithm_table}
    further = [make(outcomes) for name, make in makers.items() if name in names]
    tables = [reporting.results_table(outcomes, systems.lacking), *further]
    notes = reporting.notes(outcomes)
    typer.echo("\n\n".join([*(table.text() for table in tables), *notes]))
    write_text(output / "results.md", "\n\n".join([*(table.markdown() for table in tables), *notes]))
    write_text(output / "results.tex", reporting.latex_document(outcomes, further))
    if not all(outcome.passed for outcome in outcomes.values() if outcome is not None):
        raise typer.Exit(console.DISAGREES)
