"""The built-in algorithms. A new one takes a file beside this one, and a line here."""

from collections.abc import Mapping
from functools import cache

from nsort_cli.algorithms import baselines, bz, gu_xu, iir, nst, vlbz
from nsort_cli.algorithms.bayes_rank import ranking
from nsort_cli.algorithms.certify import one_p, robust
from nsort_cli.algorithms.common.assumed_p import with_assumed_p
from nsort_cli.algorithms.definition import Algorithm
from nsort_cli.algorithms.posterior_matching import matching
from nsort_cli.algorithms.reinsert import sort as reinsert
from nsort_cli.core.cell import DEFAULT_TASK

BUILT_IN = (
    with_assumed_p(bz.SORT),
    with_assumed_p(vlbz.SORT),
    nst.SORT,
    with_assumed_p(one_p.SORT),
    robust.SORT,
    iir.SORT,
    ranking.SORT,
    with_assumed_p(matching.SORT),
    baselines.MERGE_VOTE,
    baselines.ROUND_ROBIN,
    with_assumed_p(gu_xu.SORT),
    with_assumed_p(reinsert.SORT),
    bz.SEARCH,
    with_assumed_p(vlbz.SEARCH),
    nst.SEARCH,
)


@cache
def built_in(task: str = DEFAULT_TASK) -> Mapping[str, Algorithm]:
    return {algorithm.name: algorithm for algorithm in BUILT_IN if algorithm.task == task}


def canonical(name: str) -> str:
    return name.strip().lower().replace("_", "-")
