from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nsort_cli.simulation.trials import disorder


@given(st.lists(st.integers(1, 12).flatmap(lambda n: st.permutations(range(n))), min_size=1))
def test_disorder_equals_the_definitions(stretches):
    ranks = []
    for stretch in stretches:
        ranks += [len(ranks) + rank for rank in stretch]
    kendall = sum(a > b for a, b in combinations(ranks, 2))
    displacement = max(abs(rank - place) for place, rank in enumerate(ranks))
    scratch = np.full(len(ranks) + 1, 99, np.int32)
    assert disorder(np.array(ranks, np.int32), len(ranks), scratch) == (kendall, displacement)
