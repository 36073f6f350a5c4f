"""A table with a column for each term."""

from typing import Any

import pandas as pd

from symhydro.algebra.products import summed


class TermFrame(pd.DataFrame):
    """A product of a flux's expansion is no column, but can be looked up as one.

    ``products`` has, by the product's name, its factor in each column that holds it.
    """

    _metadata = ["products"]  # noqa: RUF012  pandas' list of the attributes that are no columns
    products: dict[str, dict[str, float | complex]]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.columns and key in getattr(self, "products", ()):
            return summed([(factor, self[name]) for name, factor in self.products[key].items()]).rename(key)
        return super().__getitem__(key)
