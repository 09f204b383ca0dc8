"""The default engine: a compiled loop over trials."""

from typing import Any

import numpy as np

from nsort_cli import limits
from nsort_cli.algorithms.definition import Algorithm, Options
from nsort_cli.algorithms.registry import built_in
from nsort_cli.algorithms.structures.blocked_list import blocked_list
from nsort_cli.simulation.compiler import compiled_loop
from nsort_cli.simulation.judges import simulated_judge
from nsort_cli.simulation.loops import Bench
from nsort_cli.simulation.noise import noise_of
from nsort_cli.simulation.streams import coins, stream_key
from nsort_cli.simulation.trials import Sampler, Trials, blank
from nsort_cli.spec.cell import Cell


def sampler(cell: Cell, seed: int) -> Sampler:
    algorithm = built_in(cell.task)[cell.algorithm]
    bench = bench_for(algorithm, cell, seed)
    loop = compiled_loop(algorithm, bench)

    def sample(first: int, count: int) -> Trials:
        trials = blank(count)
        loop(bench, first, count, trials)
        if not algorithm.estimates_error:
            trials.error_estimate[:] = np.nan
        return trials

    return sample


def bench_for(algorithm: Algorithm, cell: Cell, seed: int) -> Bench:
    n, sorting = cell.n, cell.task == "sort"
    options: Options = cell.options
    votes = options[algorithm.votes_option] if algorithm.votes_option else 1
    work: Any = algorithm.prepare(n, options, cell.p if algorithm.knows_p(options) else None)
    return Bench(
        n=n,
        key=stream_key(seed, cell.parameters),
        judge=simulated_judge(noise_of(cell), votes, limits.trial_queries(n)),
        rng=coins(),
        work=work,
        items=np.zeros(n if sorting else 0, np.int32),
        scratch=np.zeros(n + 1 if sorting else 0, np.int32),
        points=blocked_list(0 if sorting else n),
    )
