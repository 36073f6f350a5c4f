"""Figures of data, solutions and results."""

from symhydro.report.plots import coefficients, frontier, maps, profiles, summary

__all__ = ["coefficients", "frontier", "maps", "profiles", "summary"]
