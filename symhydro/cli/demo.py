"""symhydro demo"""

import typer

import symhydro as sh
from symhydro.cli import console


def demo(as_json: console.Json = False) -> None:
    """Simulate a domain wall in the XX chain, discover its law, and check it against theory."""
    import numpy as np

    from symhydro.report.findings import Findings
    from symhydro.report.summary import summary

    typer.echo("Simulating a melting domain wall in an XX chain of 1000 spins ...", err=True)
    data = sh.models.xx_domain_wall(sites=1000, times=np.linspace(100, 450, 351))
    typer.echo(
        "Searching, with no grammar given. The first run also compiles, which takes some seconds ...",
        err=True,
    )
    found = sh.discover(data, max_terms=3)
    comparison = sh.compare(found, sh.theory.domain_wall(P=2), tolerance=0.001)
    findings = Findings(found, comparison, explain=True)
    if as_json:
        console.print_json(findings.to_dict(latex=True))
    else:
        typer.echo(summary(findings, latex=True))
    if not comparison:
        raise typer.Exit(console.DISAGREES)
