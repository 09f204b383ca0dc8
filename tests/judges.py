"""Judges for `nsort_cli.sort`, who know that smaller numbers are smaller."""

import json
import random
from pathlib import Path

import numpy as np


class Noisy:
    def __init__(self, p, seed=0):
        self.p, self.random, self.calls = p, random.Random(seed), []

    def __call__(self, a, b):
        self.calls.append((a, b))
        return (a < b) != (self.random.random() < self.p)


def biased(seed, share=0.7, answer=True):
    coins = random.Random(seed)
    return lambda a, b: answer if coins.random() < share else a < b


def cached(seed):
    """Always wrong on a tenth of the pairs."""
    return lambda a, b: (a < b) != (random.Random(f"{seed} {sorted((a, b))}").random() < 0.1)


def kendall(order):
    ranks = np.array(order)
    return int(np.triu(ranks[:, None] > ranks).sum())


FIRST_IS_SMALLER = json.loads((Path(__file__).parent / "reference/reviews.json").read_text())[
    "first_is_smaller"
]


def sampling_model(seed):
    """A language model on 20 reviews. It is close to a coin on many pairs."""
    coins = random.Random(seed)
    return lambda a, b: coins.random() < FIRST_IS_SMALLER[a][b]


def greedy_model(a, b):
    """The same at a temperature of 0."""
    return FIRST_IS_SMALLER[a][b] > 0.5


def logged(less):
    """The judge, with its questions in `calls`."""

    def judge(a, b):
        judge.calls.append((a, b))
        return less(a, b)

    judge.calls = []
    return judge


def never(a, b):
    raise AssertionError("an answer was paid for twice")
