"""The check on the order of a series."""

from numbers import Integral

from symhydro.errors import InputError


def check_order(order: object, low: int, high: int, name: str = "order") -> None:
    if isinstance(order, bool) or not isinstance(order, Integral) or not low <= int(order) <= high:
        raise InputError(f"the {name} must be a whole number from {low} to {high}, not {order!r}.")
