"""The command line: arguments in, text out. Commands import the numerical libraries when they run."""

from symhydro.cli.app import main

__all__ = ["main"]
