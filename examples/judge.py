"""A judge for `nsort sort`: which of two animals is lighter? It is wrong one time in ten.

    nsort sort examples/animals.txt --judge "python examples/judge.py"

To ask a model or a crowd instead, replace `first_is_smaller`.
"""

import random
import sys

KILOGRAMS = {
    "mouse": 0.02,
    "hedgehog": 0.8,
    "cat": 4,
    "beaver": 20,
    "sheep": 70,
    "polar bear": 450,
    "giraffe": 1_000,
    "elephant": 5_000,
}


def first_is_smaller(first: str, second: str) -> bool:
    return (KILOGRAMS[first] < KILOGRAMS[second]) != (random.random() < 0.1)


if __name__ == "__main__":
    # Not argparse: an item may start with a dash.
    print(1 if first_is_smaller(*sys.argv[-2:]) else 2)
