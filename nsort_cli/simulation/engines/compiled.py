"""The default engine: a compiled loop over trials."""

from typing import Any

import numpy as np

from nsort_cli import limits
from nsort_cli.algorithms.parts.blocked_list import blocked_list
from nsort_cli.algorithms.parts.definition import Algorithm, Options
from nsort_cli.algorithms.registry import built_in
from nsort_cli.cell import Cell
from nsort_cli.jit.cache import compiled
from nsort_cli.simulation.engines.loops import Bench, Loop, search_loop, sort_loop
from nsort_cli.simulation.noise.judges import simulated_judge
from nsort_cli.simulation.noise.registry import noise_of
from nsort_cli.simulation.streams import coins, stream_key
from nsort_cli.simulation.trials import Sampler, Trials, blank


def sampler(cell: Cell, seed: int) -> Sampler:
    algorithm = built_in(cell.task)[cell.algorithm]
    bench = bench_for(algorithm, cell, seed)
    loop = scalar_loop(algorithm, bench)

    def sample(first: int, count: int) -> Trials:
        trials = blank(count)
        loop(bench, first, count, trials)
        if not algorithm.estimates_error:
            trials.error_estimate[:] = np.nan
        return trials

    return sample


def scalar_loop(algorithm: Algorithm, bench: Bench) -> Loop:
    """The algorithm's own source, compiled to run one trial after another."""
    source = (sort_loop if algorithm.task == "sort" else search_loop)(algorithm.run)
    name = f"{algorithm.task}_{algorithm.name}_{type(bench.judge).__name__}"
    return compiled(name, source, bench, 0, 0, blank(0))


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
