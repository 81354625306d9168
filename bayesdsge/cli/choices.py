"""The choices of `--order` and `--filter`, from the lists of solutions and filters."""

from collections.abc import Callable, Iterator
from typing import Any

from bayesdsge.errors import ModelError


class _Choices:
    """Looked up only when needed, since the lists import numba and most commands need not wait."""

    def __init__(self, find: Callable[[], tuple[Any, ...]]) -> None:
        self.find = find

    def __iter__(self) -> Iterator[Any]:
        return iter(self.find())


@_Choices
def ORDERS() -> tuple[int, ...]:
    from bayesdsge.statespace.kinds import orders

    return orders()


@_Choices
def FILTERS() -> tuple[str, ...]:
    from bayesdsge.model.filtering.registry import CONSTRAINED_FILTERS, filter_names

    return (*filter_names(), *CONSTRAINED_FILTERS)


def checked_order(order: int) -> int:
    """The order that a model file asks for, unless there is no such solution."""
    if order not in ORDERS:
        flags = " or ".join(f"--order {known}" for known in ORDERS)
        raise ModelError(f"The file asks for order {order}. Give {flags}.")
    return order
