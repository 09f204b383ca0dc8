"""Judges for `nsort_cli.sort`, who know that smaller numbers are smaller."""

import random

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
