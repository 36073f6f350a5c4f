"""symhydro discover"""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import symhydro as sh
from symhydro.cli import console, options
from symhydro.cli.reading import Reading, with_data_options
from symhydro.support.atomic import check_target, write_text

Extra = TypeVar("Extra")


@with_data_options
def discover(
    files: Annotated[list[Path], typer.Argument(help="Trajectories that obey one equation.")],
    reading: Reading,
    grammar: Annotated[
        str | None,
        typer.Option(metavar="NAME|PATH", help="The candidate terms. Without it, they grow from the data."),
    ] = None,
    terms: Annotated[
        list[str] | None,
        typer.Option(
            metavar='"a, b"',
            help='Candidate terms: alone, or added to --grammar. "v_t: a, b" is for one equation.',
        ),
    ] = None,
    lhs: Annotated[
        list[str] | None, typer.Option(metavar="EXPR", help="A left-hand side, such as u_t or j. Repeatable.")
    ] = None,
    impose: options.Impose = None,
    model: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL.toml", help="A lattice model. It shapes the prior, and its law is compared."
        ),
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="u_xx=0:", help="The limits of a term's coefficient. Repeatable."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show how the grammar grew, and the structure.")
    ] = False,
    tune: Annotated[
        list[str] | None,
        typer.Option(metavar="gamma=0:1", help="The range of a parameter in a term. Repeatable."),
    ] = None,
    constant: Annotated[
        list[str] | None, typer.Option(metavar="x0=50", help="Set a constant of the grammar. Repeatable.")
    ] = None,
    method: Annotated[str, typer.Option(help="likelihood, or least_squares as in the paper.")] = "likelihood",
    scheme: Annotated[
        str, typer.Option(help="weak, finite_difference, spectral or savitzky_golay.")
    ] = "auto",
    accuracy: Annotated[int | None, typer.Option(help="The order of finite differences.")] = None,
    half_width: Annotated[
        list[str] | None, typer.Option(metavar="t=10,x=20", help="The windows' half-widths, in points.")
    ] = None,
    degree: Annotated[int | None, typer.Option(help="The degree of the Savitzky-Golay polynomials.")] = None,
    size: Annotated[int | None, typer.Option(help="Report the equation with this many terms.")] = None,
    penalty: Annotated[float | None, typer.Option(help="Minimise |residual| + PENALTY * size.")] = None,
    max_terms: Annotated[int | None, typer.Option(help="The largest size to search; 8 by default.")] = None,
    l2: Annotated[
        float, typer.Option("--l2", help="Add L2 * |coefficients|^2 to the squared residual.")
    ] = 0.0,
    algorithm: Annotated[
        str, typer.Option(help="exact, brute_force, cross_entropy, stridge or lasso.")
    ] = "exact",
    effort: Annotated[float, typer.Option(help="Scales the work that a search may do.")] = 1.0,
    time_limit: Annotated[float, typer.Option(help="Seconds after which the search is cut short.")] = 60.0,
    seed: Annotated[int, typer.Option(min=0, help="For whatever is drawn at random.")] = 0,
    comparisons: Annotated[
        list[str] | None,
        typer.Option("--compare", metavar="LAW", help='An equation, or a law such as "domain_wall(P=3)".'),
    ] = None,
    tolerance: console.Tolerance = 0.05,
    infer: Annotated[
        str | None, typer.Option(metavar="LAW", help='Solve for the symbols of a law, such as "domain_wall".')
    ] = None,
    recognise: Annotated[
        bool, typer.Option("--recognise", help="Propose exact constants and closed forms.")
    ] = False,
    evidence: Annotated[
        bool, typer.Option("--evidence", help="Add error bars, rivals and stability.")
    ] = False,
    solve: Annotated[
        bool, typer.Option("--solve", help="Solve forward. Data after --t-max counts as held out.")
    ] = False,
    boundary: options.Boundary = "auto",
    plot: options.Plot = None,
    latex: console.Latex = False,
    digits: console.Digits = 4,
    partial: console.Partial = False,
    no_errors: Annotated[
        bool, typer.Option("--no-error-bars", help="Leave the error bars out of LaTeX.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(help="Write the result to a .json, .tex or .txt file.")
    ] = None,
    as_json: console.Json = False,
) -> None:
    """Find the best equation of each size, and choose one."""
    from symhydro.algebra.equations import read_systems
    from symhydro.printing.formulas import Style
    from symhydro.report.document import document
    from symhydro.report.findings import Findings
    from symhydro.report.summary import summary

    if output:
        results = [own for own in (*(comparisons or ()), infer) if own and own.endswith(".json")]
        check_target(output, [".json", ".tex", ".txt"], inputs=[*reading.paths(files), *results])
    if plot:
        check_target(plot, options.FIGURE_FORMATS, inputs=reading.paths(files))
    compare = comparisons[0] if comparisons else None
    if len(comparisons or ()) > 1:
        raise sh.InputError('--compare takes one law. Join the equations of a system with ";".')
    laws = {}
    if compare is not None or infer is not None:
        from symhydro.theory.laws.by_name import infer_law

        laws = {text: options.read_equations(text) for text in (compare, infer) if text is not None}
    failures: list[sh.InputError] = []

    def attempt(step: Callable[[], Extra]) -> Extra | None:
        """An extra that fails is reported last, so that the discovery is not lost."""
        try:
            return step()
        except sh.InputError as error:
            failures.append(error)
            return None

    with console.collected_warnings() as notes:
        data = reading.load(files)
        for law in laws.values():  # A slip in a law should show before the search, not after.
            read_systems(law, momenta=list(data[0].momenta), unfold=True)
        rules, further = _grammar(data, grammar, terms, lhs, impose, constant, tune)
        found = sh.discover(
            data,
            rules,
            lhs=lhs,
            impose=further,
            model=sh.LatticeModel.load(model) if model else None,
            bounds=options.read_bounds(bound),
            size=size,
            penalty=penalty,
            max_terms=max_terms,
            method=method,
            scheme=options.read_scheme(scheme, accuracy, half_width, degree),
            l2=l2,
            algorithm=algorithm,
            effort=effort,
            time_limit=time_limit,
            seed=seed,
        )
        onward = (
            reading.load(files, to_the_end=True)[0]
            if (solve or plot) and reading.t_max is not None
            else data[0]
        )
        solution = (
            attempt(lambda: _solution(found, onward, boundary, required=solve)) if solve or plot else None
        )
    findings = Findings(
        replace(found, warnings=tuple(notes)),
        None
        if compare is None
        else attempt(lambda: sh.compare(found, laws[compare], tolerance=tolerance, data=data)),
        None if infer is None else attempt(lambda: infer_law(found, laws[infer], tolerance)),
        sh.recognise(found) if recognise else None,
        sh.evidence(found, seed=seed) if evidence else None,
        solution,
        Style(digits, "partial" if partial else "subscript", not no_errors),
        explain,
    )
    forms = {
        ".json": lambda: json.dumps(findings.to_dict(latex=latex), indent=2),
        ".txt": lambda: summary(findings, latex=latex),
        ".tex": lambda: document(findings),
    }
    typer.echo(forms[".json" if as_json else ".txt"]())
    if output:
        write_text(output, forms[output.suffix.lower()]())
    if plot:
        options.save_figure(plot, lambda: sh.plot.summary(found, onward, solution))
    if failures:
        raise failures[0]
    if found.settings["interrupted"]:
        raise typer.Exit(console.INTERRUPTED)
    if findings.comparison is not None and not findings.comparison:
        raise typer.Exit(console.DISAGREES)


def _grammar(
    data: "list[sh.Dataset]",
    grammar: str | None,
    terms: list[str] | None,
    lhs: list[str] | None,
    impose: str | None,
    constant: list[str] | None,
    tune: list[str] | None,
) -> tuple[Any, list[str]]:
    """And what is imposed beyond it. --impose replaces the symmetries that a grammar imposes itself."""
    from symhydro.algebra.parser import split_list
    from symhydro.discovery.library import amended
    from symhydro.grammar.imposed import sorted_out

    names = options.symmetries(impose).get("impose", [])
    if any(":" in text for text in terms or ()):
        if grammar or constant or tune or not all(":" in text for text in terms or ()):
            raise sh.InputError(
                'with --terms "v_t: a, b", give each equation so, and no --grammar or --tune.'
            )
        by_side: dict[str, list[str]] = {}
        for side, _, given in (text.partition(":") for text in terms or ()):
            by_side.setdefault(side.strip(), []).extend(split_list(given))
        return by_side, names
    listed = None if terms is None else [term for text in terms for term in split_list(text)]
    extra = (listed or []) if grammar else []
    if not (extra or constant or tune or (grammar and impose is not None)):
        return grammar or listed, names
    constants = options.pairs("--constant", "x0=50", constant, float)
    tunable = options.pairs("--tune", "gamma=0:1", tune, options.span)
    rules = amended(grammar or listed, lhs, data, extra, constants=constants, tunable=tunable)
    if impose is None:
        return rules, []
    own, further = sorted_out(names, rules)
    return rules.replace(impose=own), further


def _solution(
    found: "sh.Discovery", data: "sh.Dataset", boundary: str, *, required: bool
) -> "sh.Solution | None":
    try:
        return sh.solve(found, data, boundary=boundary, tolerance=1e-6)
    except sh.InputError as error:
        if required:
            raise
        console.tell("warning", f"the figure shows no solution: {error.wording}")
        return None
