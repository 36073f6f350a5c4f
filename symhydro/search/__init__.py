"""Subset selection on plain arrays."""

from symhydro.search.problem import Subset
from symhydro.search.selection import SearchInterrupted, best_subsets

__all__ = ["SearchInterrupted", "Subset", "best_subsets"]
