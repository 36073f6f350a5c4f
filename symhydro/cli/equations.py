"""The commands that need no data: terms, derive, compare and analyse."""

import json
from pathlib import Path
from typing import Annotated

import typer

import symhydro as sh
from symhydro.cli import console, options
from symhydro.support.atomic import check_target, write_text
from symhydro.support.versions import REPORT_FORMAT


def terms(
    grammar: Annotated[str, typer.Argument(help="A built-in grammar's name, or a TOML file.")],
    lhs: Annotated[str | None, typer.Option(metavar="EXPR", help="The left-hand side to match.")] = None,
    impose: options.Impose = None,
    as_json: console.Json = False,
) -> None:
    """List a grammar's terms with their parities, the rejected ones too."""
    from symhydro.algebra.text import to_portable

    rules = sh.Grammar.load(grammar).replace(**options.symmetries(impose), **({"lhs": lhs} if lhs else {}))
    if as_json:
        console.print_json(
            [
                {"term": to_portable(c.term, expand=False), **c.parities, "selected": c.selected}
                for c in rules.candidates()
            ]
        )
    else:
        typer.echo(str(rules))


def derive(
    model: Annotated[Path | None, typer.Argument(metavar="[MODEL.toml]", help="A lattice model.")] = None,
    dispersion: Annotated[
        str | None,
        typer.Option(metavar='"k^2/2"', help="Or an even band of free fermions, which may hold parameters."),
    ] = None,
    order: Annotated[
        int | None,
        typer.Option(
            help="A model's most derivatives. A band's total degree in rho and v; if its bottom is flat, "
            "the power of v/v_F."
        ),
    ] = None,
    closure: Annotated[
        str, typer.Option(help="exact, strong_dephasing, local_equilibrium or mean_field.")
    ] = "auto",
    span: Annotated[
        int | None, typer.Option(help="Also list the model's charges within so many sites.")
    ] = None,
    latex: console.Latex = False,
    as_json: console.Json = False,
) -> None:
    """Derive the law of a lattice model, or the semiclassical equations of free fermions."""
    if (model is None) == (dispersion is None) or (model is None and (span or closure != "auto")):
        raise sh.InputError(
            "give either a model's TOML file, or --dispersion. --closure and --span need a model."
        )
    if model:
        _derive_from(sh.LatticeModel.load(model), closure, order, span, latex=latex, as_json=as_json)
        return
    with console.collected_warnings() as notes:
        law = sh.theory.hydrodynamics(dispersion, order=order)
    if as_json:
        console.print_json(law.to_dict() | {"warnings": notes} | ({"latex": law.latex()} if latex else {}))
        return
    extent = {
        "exact": "In closed form",
        "degree": "To degree {} in rho and v",
        "velocity": "To order {} in v/v_F",
    }
    typer.echo(f"{extent[law.expansion].format(law.order)}:\n{law}" + f"\n\n{law.latex()}" * latex)


def _derive_from(
    model: "sh.LatticeModel", closure: str, order: int | None, span: int | None, *, latex: bool, as_json: bool
) -> None:
    """The charges come first, since they hold even where no closure does."""
    charges = [] if span is None else model.charges(span)
    if not as_json:
        typer.echo("\n\n".join(map(str, [model, model.symmetries, *charges])) + "\n")
    law = model.derive(closure, order)
    if as_json:
        kept = [
            {"density": sh.to_text(own.density), "currents": list(map(sh.to_text, own.currents))}
            for own in charges
        ]
        further = {"symmetries": dict(model.symmetries), "charges": kept} | (
            {"latex": law.latex()} if latex else {}
        )
        console.print_json(law.to_dict() | further)
        return
    kind = f"Closure: {law.closure.replace('_', ' ')}" + " (approximate)" * (not law.exact)
    typer.echo("\n".join([*law.steps, "", kind, str(law), *["", law.latex()] * latex]))


def compare(
    found: Annotated[
        str, typer.Argument(help="An equation, a system with ';' between its equations, or a saved result.")
    ],
    expected: Annotated[str, typer.Argument(help='The same, or a law such as "domain_wall(P=3)".')],
    given: Annotated[
        list[str] | None, typer.Option(metavar="EQUATION", help="An equation that both may use. Repeatable.")
    ] = None,
    tolerance: console.Tolerance = 0.05,
    latex: console.Latex = False,
    as_json: console.Json = False,
) -> None:
    """Compare two equations term by term. The exit status is 1 if they differ."""
    sides = options.read_equations(found), options.read_equations(expected)
    comparison = sh.compare(*sides, tolerance=tolerance, given=given or None)
    if as_json:
        console.print_json(comparison.to_dict())
    else:
        typer.echo(f"{comparison}\n\n{comparison.latex()}" if latex else str(comparison))
    if not comparison:
        raise typer.Exit(console.DISAGREES)


def analyse(
    equation: Annotated[
        str, typer.Argument(help="An equation, a system with ';', a law by name, or a saved result.")
    ],
    about: Annotated[
        list[str] | None, typer.Option(metavar="rho=rho0", help="The uniform state of the waves. Repeatable.")
    ] = None,
    odd: Annotated[
        list[str] | None, typer.Option(metavar="v", help="A field that P and T turn over. Repeatable.")
    ] = None,
    degree: Annotated[
        int, typer.Option(min=1, max=12, help="The largest degree of a conserved density.")
    ] = 3,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document instead.")] = False,
    digits: console.Digits = 4,
    partial: console.Partial = False,
    output: Annotated[Path | None, typer.Option(help="Write a .json, .tex or .txt file.")] = None,
    as_json: console.Json = False,
) -> None:
    """Print an equation's conservation laws, symmetries, dispersion, scaling and travelling waves."""
    from symhydro.report.properties import properties_of

    if output:
        check_target(output, [".json", ".tex", ".txt"], inputs=[Path(equation)] * equation.endswith(".json"))
    state = options.pairs("--about", "rho=rho0", about, str)
    with console.collected_warnings() as notes:
        found = properties_of(options.read_equations(equation), state, odd or None, degree)
    forms = {
        ".json": lambda: json.dumps(
            {"format": REPORT_FORMAT, "warnings": notes, **found.to_dict()}, indent=2
        ),
        ".txt": found.text,
        ".tex": lambda: found.document(digits, "partial" if partial else "subscript"),
    }
    typer.echo(forms[".json" if as_json else ".tex" if latex else ".txt"]())
    if output:
        write_text(output, forms[output.suffix.lower()]())
