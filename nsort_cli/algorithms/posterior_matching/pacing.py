"""The choices of `posterior-matching` with p unknown that decide its cost, but not its guarantee.

The constants were tuned for the fewest comparisons at n from 2 to 12, p from 0.01 to 0.4, and error
targets of 0.01 and 1e-6.
"""

import math

import numpy as np

from nsort_cli.algorithms.common.budgets import FAINTEST_SIGNAL, patience
from nsort_cli.algorithms.common.p_estimate import HIGHEST
from nsort_cli.algorithms.posterior_matching.orders import OrderPosterior
from nsort_cli.algorithms.posterior_matching.stopping_rule import (
    NoiseIntervals,
    highest_likelihood,
    log_beta,
)
from nsort_cli.jit.dual import compilable

MOST_EDGES = 34
FINE_LOG_R = 0.06, 6.0  # p from 0.485 to 0.0025
LAST_LOG_R = 40.0
# The p that is hardest to rule out lies above the true one, so each prior centres below its own p.
CENTRE = 0.64
SHARPNESS = 10.0  # the answers that a prior is worth, over the root of the nats to be learnt
PADDING = 0.25  # answers each way, which keep a prior proper near p = 0
# In a very short list p = 1/2 is the hardest, whatever the true p. A broad part serves that case.
BROAD = 1.0, 12.0
BROAD_ITEMS = 1.4  # its weight is this over n

FIRST_WRONG, FIRST_ANSWERS = 0.5, 4.5  # the working estimate of p starts from these
MOST_DOUBT = 3.0  # times the error target; a pair in more doubt all but rules out stopping


def noise_intervals(n: int, error_target: float) -> NoiseIntervals:
    """A short list needs few, and has little other work to hide their cost behind."""
    fine = np.geomspace(*FINE_LOG_R, min(4 * (n - 1), MOST_EDGES))
    edges = np.array([0.0, *fine, LAST_LOG_R, math.inf])
    worth = SHARPNESS * math.sqrt(math.lgamma(n + 1) - math.log(error_target))
    parts, broad = [], BROAD_ITEMS / n
    for centre in CENTRE / (1 + np.exp((edges[:-1] + edges[1:]) / 2)):
        narrow = PADDING + worth * centre, PADDING + worth * (1 - centre)
        for weight, (a, b) in ((broad, BROAD), (1 - broad, narrow)):
            parts.append((a, b, math.log(weight) - log_beta(a, b)))
    return NoiseIntervals(len(edges) - 1, edges, *np.array(parts).T.copy())


@compilable
def working_p(orders: OrderPosterior, total: float) -> float:
    """The share of wrong answers that the posterior expects: one step of the EM algorithm."""
    n, answers, wrong = orders.n, FIRST_ANSWERS, 0.0
    for y in range(n):
        for x in range(n):
            answers += orders.said[y * n + x]
            wrong += orders.said[y * n + x] * orders.before[x * n + y]
    return float(min((FIRST_WRONG + wrong / total) / answers, HIGHEST))


@compilable
def worth_a_check(orders: OrderPosterior, doubt: float, error_target: float) -> bool:
    """Cheap signs that the stopping rule may be met. `doubt` is that of the most even pair."""
    if doubt > MOST_DOUBT * error_target:
        return False
    answers, minority = orders.count_answers()
    all_orders = 1.0
    for count in range(2, orders.n + 1):  # Numba has no factorial
        all_orders *= count
    # The rule at p = 1/2, with the likeliest noise in place of the prior.
    over_coins = highest_likelihood(minority, answers, 0.0, math.inf) + answers * math.log(2)
    return over_coins >= math.log((all_orders - 1) / error_target)


@compilable
def will_not_settle(orders: OrderPosterior, y: int, x: int, log_target: float) -> bool:
    """Whether the pair in most doubt has had many times the votes that a proof takes.

    If its lead is large, the other answers contradict it, as in a cycle. If not, it is a tie.
    """
    votes = orders.said[y * orders.n + x] + orders.said[x * orders.n + y]
    signal = max(abs(orders.lead_of(y, x)) / max(votes, 1), FAINTEST_SIGNAL)
    return bool(votes * signal**2 > patience(orders.n, log_target))
