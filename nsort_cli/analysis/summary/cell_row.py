"""Works out a cell's row from the sums of its trials and from any probes."""

import math
from collections.abc import Sequence

from nsort_cli.algorithms.common.assumed_p import is_misled
from nsort_cli.algorithms.common.budgets import error_target_guarantee
from nsort_cli.algorithms.registry import built_in
from nsort_cli.algorithms.traits import Guarantee, Theory
from nsort_cli.analysis.summary.error_estimate import (
    best_estimate,
    is_counted,
    one_for_each_seed,
    precision_asked,
    probe_method,
    reaches,
)
from nsort_cli.analysis.summary.row import Row, best_error, option_column
from nsort_cli.core import intervals, theory
from nsort_cli.core.caveats import Caveat
from nsort_cli.core.cell import Cell
from nsort_cli.core.options import Options, Scalar, option_text
from nsort_cli.simulation.noise.registry import is_memoryless
from nsort_cli.simulation.probes.refinement import STANDARD_ERRORS
from nsort_cli.simulation.probes.registry import fewest_fair_trials
from nsort_cli.simulation.task_models import TASKS
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally

FEWEST_UNUSUAL_TRIALS = 20

_Interval = tuple[float, float]


def cell_row(
    cell: Cell, tally: Tally, complete: bool = True, probed: Sequence[ProbeRecord] = ()
) -> Row:
    algorithm = None if cell.is_plugin else built_in(cell.task).get(cell.algorithm)
    declared = Theory(error_target_guarantee) if cell.guaranteed else Theory()
    claims = algorithm.theory if algorithm else declared
    found, precision = best_estimate(cell, tally, probed), precision_asked(probed)
    reached = None if precision is None else reaches(found, precision)
    mean, fair = tally.sums["queries"].mean(), tally.trials >= fewest_fair_trials(cell)
    # A shard may have probes that the whole run would not make, and that must not show.
    probed_mean = None if fair and is_counted(tally, probed) else _probed_mean(probed)
    interval = _mean_interval(tally, fair, probed_mean, claims.fixed_length(cell.options))
    if fair and probed_mean and isinstance(interval, tuple):
        probed_mean = probed_mean if _width(probed_mean) < _width(interval) else None
    fewest, most = interval if isinstance(interval, tuple) else (0, 0)
    proven, holds = claims.proven_rate(cell.p, cell.options), is_memoryless(cell.noise)
    applies = holds and not (algorithm and is_misled(cell.p, cell.options))
    bound = claims.guarantee(cell.n, cell.p, cell.options) if applies else Guarantee()
    row = Row(
        algorithm=cell.algorithm,
        n=cell.n,
        p=float(cell.p),
        extra=option_values(cell.options, proven),
        trials=tally.trials,
        errors=tally.errors,
        truncated=tally.truncated,
        error_prob=tally.errors / tally.trials,
        error_lo=intervals.error_lower(tally.errors, tally.trials),
        error_hi=intervals.error_upper(tally.errors, tally.trials),
        mean_queries=mean,
        sd_queries=_root(tally.sums["queries"].variance()),
        rate=_rate(cell, mean),
        rate_lo=_rate(cell, most),
        rate_hi=_rate(cell, fewest),
        proven_rate=proven if applies else None,
        capacity=theory.capacity(cell.p) if holds and TASKS[cell.task].orders_items else None,
        error_bound=bound.error,
        queries_bound=bound.mean_queries,
        # Few digits, so that the order in which files were summed does not show.
        error_estimate=_rounded(found.error, 8),
        error_estimate_se=_rounded(found.standard_error, 4),
        error_estimate_reliable=None if found.error is None else bool(found.reliable),
        mean_kendall=tally.sums["kendall"].mean(),
        max_displacement=tally.sums["displacement"].highest,
        cpu_seconds=tally.cpu_microseconds / 1e6,
        complete=complete,
        seeds=len(tally.seeds),
        task=cell.task,
        noise=cell.noise,
        noise_options=cell.noise_options,
        label=cell.label,
        variant=cell.variant,
        options=option_text(cell.options),
        engine=cell.engine,
        revision=cell.revision,
        cell=cell.id,
        least_queries=None,
        queries_median=tally.lengths.quantile(50),
        queries_p99=tally.lengths.quantile(99),
        queries_max=tally.lengths.highest,
        probe_precision=precision,
        precision_reached=reached,
        rate_caveat=interval if isinstance(interval, Caveat) else None,
        sd_kendall=_root(tally.sums["kendall"].variance()),
        noise_digest=cell.noise_digest,
        noise_label=cell.noise_label or None,
        error_caveat=_caveat(found.caveat, reached),
        queries_estimate=probed_mean and _rounded(sum(probed_mean) / 2, 8),
        queries_estimate_se=probed_mean and _rounded(_width(probed_mean) / 2 / STANDARD_ERRORS, 4),
        probe_method=probe_method(cell, tally, probed),
        means={name: sums.mean() for name, sums in tally.sums.items() if sums.complete},
        budget=cell.budget,
    )
    # The bound falls as the error rises, so the interval's upper end is the safe one.
    if row.capacity and (error := best_error(row).high) is not None and error <= 0.5:
        return row._replace(least_queries=theory.least_queries(cell.n, cell.p, error))
    return row


def option_values(options: Options, proven_rate: float | None = None) -> dict[str, Scalar]:
    """By their columns. A cell keeps only its rate, so its fraction is worked out again."""
    values = {option_column(name): value for name, value in options.items()}
    if proven_rate and "rate" in options:
        values["rate_fraction"] = _rounded(options["rate"] / proven_rate, 7)
    return values


def _root(variance: float | None) -> float | None:
    return None if variance is None else math.sqrt(variance)


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def _rate(cell: Cell, queries: float) -> float | None:
    return TASKS[cell.task].bits(cell.n) / queries if queries > 0 else None


def _caveat(given: Caveat | None, reached: bool | None) -> Caveat | None:
    """Probes aim for 10% even if less is asked, and older records give no reason for stopping."""
    if given in (None, Caveat.OUT_OF_STEPS) and reached is not None:
        return None if reached else Caveat.OUT_OF_STEPS
    return given


def _width(interval: _Interval) -> float:
    return interval[1] - interval[0]


def _probed_mean(probed: Sequence[ProbeRecord]) -> _Interval | None:
    """The probes' 95% interval for the mean comparisons."""
    for _, found in one_for_each_seed(probed):
        if found.queries_low is not None and found.queries_high is not None:
            return found.queries_low, found.queries_high
    return None


def _mean_interval(
    tally: Tally, fair: bool, probed: _Interval | None, fixed_length: bool
) -> _Interval | Caveat | None:
    """A 95% interval for the mean comparisons, or why none can be given; None for one trial."""
    if (variance := tally.sums["queries"].variance()) is None:
        return None
    mean = tally.sums["queries"].mean()
    if fixed_length and not variance:
        return mean, mean
    if not fair:
        # The probes' interval, stretched to hold the trials' own mean.
        return (min(mean, probed[0]), max(mean, probed[1])) if probed else Caveat.SKEWED
    unusual = tally.trials - tally.lengths.times(tally.lengths.quantile(50))
    if unusual < min(FEWEST_UNUSUAL_TRIALS, tally.trials / 4):
        return Caveat.ALIKE
    margin = intervals.mean_margin(variance, tally.trials)
    return mean - margin, mean + margin
