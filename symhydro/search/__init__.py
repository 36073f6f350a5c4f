"""Subset selection on plain arrays."""

from symhydro.search.problem import Subset
from symhydro.search.selection import best_subsets
from symhydro.search.selection import SearchInterrupted

__all__ = ["SearchInterrupted", "Subset", "best_subsets"]
