"""The commands that need no data: terms, derive and compare."""

from typing import Annotated

import typer

import symhydro as sh
from symhydro.cli import console, options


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
    dispersion: Annotated[
        str, typer.Option(metavar='"k^2/2"', help="An even band, which may hold parameters.")
    ],
    order: Annotated[
        int | None,
        typer.Option(help="The total degree in rho and v; for a flat band bottom, the power of v/v_F."),
    ] = None,
    latex: console.Latex = False,
    as_json: console.Json = False,
) -> None:
    """Derive the semiclassical equations of free fermions from their dispersion."""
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
