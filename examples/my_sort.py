"""An algorithm of your own: nsort run examples/my_sort.yaml --plugin examples/my_sort.py"""

from collections.abc import Callable

import numpy as np

import nsort_cli


@nsort_cli.algorithm("my-sort", budget="lead")
def my_sort(
    n: int, less: Callable[[int, int], bool], rng: np.random.Generator, lead: int = 4
) -> list[int]:
    """Binary insertion that repeats each question until one answer leads by `lead`."""
    order: list[int] = []
    for item in range(n):
        low, high = 0, len(order)
        while low < high:
            middle, net = (low + high) // 2, 0
            while abs(net) < lead:
                net += 1 if less(order[middle], item) else -1
            low, high = (middle + 1, high) if net > 0 else (low, middle)
        order.insert(low, item)
    return order
