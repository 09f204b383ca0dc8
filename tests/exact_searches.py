"""Exact laws of short searches, by following every state. They share no code with nsort."""

import math
from collections import defaultdict

import numpy as np


def _weights(against, alpha):
    weights = [(alpha / (1 - alpha)) ** count for count in against]
    return [weight / sum(weights) for weight in weights]


def _outcomes(against, target, p, alpha, shape):
    """Each next state with its chance. `shape` is the f of the paper's choice of edge."""
    q = _weights(against, alpha)
    slot = next(i for i in range(len(q)) if sum(q[: i + 1]) > 0.5)
    below, above = (shape(max(0, 1 - 2 * sum(side))) for side in (q[:slot], q[slot + 1 :]))
    for edge, chance in ((slot, above), (slot + 1, below)):
        edge = min(max(edge, 1), len(q) - 1)
        for says_above in (False, True):
            counts = [count + ((i >= edge) != says_above) for i, count in enumerate(against)]
            answer = 1 - p if says_above == (target >= edge) else p
            yield tuple(count - min(counts) for count in counts), answer * chance / (below + above)


def bz_error(slots, p, alpha, queries):
    error = 0
    for target in range(slots):
        states = {(0,) * slots: 1 / slots}
        for _ in range(queries):
            later = defaultdict(float)
            for state, chance in states.items():
                for after, step in _outcomes(state, target, p, alpha, lambda tau: tau):
                    later[after] += chance * step
            states = later
        error += sum(chance for state, chance in states.items() if state.index(0) != target)
    return error


def vlbz_right_lengths(slots, p, error, longest):
    """[k]: the chance of ending right after k answers; the last entry, of not having ended."""

    def shape(tau):
        return math.atanh(min((1 - 2 * p) * tau, 1 - 1e-16))

    law = np.zeros(longest + 2)
    for target in range(slots):
        states = {(0,) * slots: 1 / slots}
        for length in range(1, longest + 1):
            later = defaultdict(float)
            for state, chance in states.items():
                for after, step in _outcomes(state, target, p, p, shape):
                    if sum((p / (1 - p)) ** count for count in sorted(after)[1:]) > error:
                        later[after] += chance * step
                    elif after[target] == 0:
                        law[length] += chance * step
                    else:
                        law[0] += chance * step  # a wrong end, kept apart
            states = later
        law[-1] += sum(states.values())
    return law
