from collections import Counter

import numpy as np
from scipy import stats

from nsort_cli.simulation import streams

KEY = streams.stream_key(1, "a cell")


def test_the_generator_is_numpys_sfc64():
    ours, theirs = streams.stream(), np.random.SFC64()
    streams.start(ours, KEY, 7, streams.NATURE)
    theirs.state = {**theirs.state, "state": {"state": ours.state.copy()}}
    assert [ours.random() for _ in range(500)] == np.random.Generator(theirs).random(500).tolist()


def test_neighbouring_trials_and_purposes_are_uniform_and_unrelated():
    rows = np.arange(200_000)
    nature, coins = (streams.StreamArray(KEY, 0, len(rows), use).random(rows) for use in (0, 1))
    for a, b in ((nature, coins), (nature[:-1], nature[1:]), (coins[:-1], nature[1:])):
        assert stats.chisquare(np.histogram2d(a, b, 20)[0].ravel()).pvalue > 1e-5


def test_every_permutation_is_equally_likely():
    rng, items, seen = streams.stream(), np.zeros(4, np.int32), Counter()
    streams.start(rng, KEY, 0, streams.NATURE)
    for _ in range(6000):
        streams.shuffle(rng, items, 4)
        seen[tuple(items)] += 1
    assert len(seen) == 24 and stats.chisquare(list(seen.values())).pvalue > 1e-5
