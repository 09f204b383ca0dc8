"""Works out a cell's row from the sums of its trials and from any probes."""

import math
from collections.abc import Sequence

from nsort_cli.algorithms.definition import Algorithm, Guarantee
from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.summary.row import Row, best_error, option_column
from nsort_cli.core import intervals, theory
from nsort_cli.core.cell import PLUGIN_ENGINE, Cell
from nsort_cli.core.options import Options, Scalar, option_text
from nsort_cli.simulation.probes.refinement import LOOSEST, STANDARD_ERRORS, ErrorEstimate
from nsort_cli.simulation.probes.registry import method_of
from nsort_cli.store.probe_file import ProbeRecord
from nsort_cli.store.tally import Tally

# With fewer effective trials than this, (sum x)^2 / sum x^2, a standard error means little.
FEWEST_EFFECTIVE_TRIALS = 50
FEWEST_UNUSUAL_TRIALS = 20
SKEWED = (
    "rare estimates of p cost so much that these few trials may miss them. "
    "Run more trials or, under flip noise, give a precision"
)
ALIKE = "too few trials differ in length from the rest to show how common that is"

_Probes = Sequence[tuple[float, ErrorEstimate]]  # each with the precision that was asked of it


def cell_row(
    cell: Cell, tally: Tally, complete: bool = True, probed: Sequence[ProbeRecord] = ()
) -> Row:
    algorithm = None if cell.engine == PLUGIN_ENGINE else built_in(cell.task).get(cell.algorithm)
    precision = min((each.precision for each in probed), default=None)
    # A shard may probe a cell whose whole count is precise enough, and that must not show.
    counted = precision is not None and tally.precision() <= precision
    probes = [] if counted else _one_for_each_seed(probed)
    found = _from_count(tally) if counted else _pooled(probes) or _from_trials(tally, cell)

    mean, interval = tally.queries / tally.trials, _mean_interval(tally, cell, probes, algorithm)
    fewest, most = interval if isinstance(interval, tuple) else (0, 0)
    proven = algorithm.proven_rate(cell.p, cell.options) if algorithm else None
    flip = cell.noise == "flip"  # the theory holds under no other noise
    bound = algorithm.guarantee(cell.n, cell.p, cell.options) if algorithm and flip else Guarantee()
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
        sd_queries=_root(tally.queries_variance()),
        rate=_rate(cell, mean),
        rate_lo=_rate(cell, most),
        rate_hi=_rate(cell, fewest),
        proven_rate=proven if flip else None,
        capacity=theory.capacity(cell.p) if flip and cell.task == "sort" else None,
        error_bound=bound.error,
        queries_bound=bound.mean_queries,
        # Few digits, so that the order in which files were summed does not show.
        error_estimate=_rounded(found.error, 8),
        error_estimate_se=_rounded(found.standard_error, 4),
        error_estimate_reliable=None if found.error is None else bool(found.reliable),
        mean_kendall=tally.kendall / tally.trials,
        max_displacement=tally.displacement,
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
        precision_reached=None if precision is None else _reaches(found, precision),
        rate_caveat=interval if isinstance(interval, str) else None,
        sd_kendall=_root(tally.kendall_variance()),
        noise_digest=cell.noise_digest,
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
    bits = math.log2(cell.n) * (cell.n if cell.task == "sort" else 1)
    return bits / queries if queries > 0 else None


def _reaches(found: ErrorEstimate, precision: float) -> bool:
    if found.error is None or found.standard_error is None or not found.reliable:
        return False
    return bool(STANDARD_ERRORS * found.standard_error <= 1.000001 * precision * found.error)


def _mean_interval(
    tally: Tally, cell: Cell, probes: _Probes, algorithm: Algorithm | None
) -> tuple[float, float] | str | None:
    """A 95% interval for the mean comparisons, or why none can be given; None for one trial."""
    if (variance := tally.queries_variance()) is None:
        return None
    mean, method = tally.queries / tally.trials, method_of(cell)
    if algorithm and algorithm.fixed_length:
        return mean, mean
    if method and tally.trials < method.fewest_fair_trials(cell):
        for _, found in probes:  # their interval, stretched to hold the trials' own mean
            if found.queries_low is not None and found.queries_high is not None:
                return min(mean, found.queries_low), max(mean, found.queries_high)
        return SKEWED
    unusual = tally.trials - tally.lengths.times(tally.lengths.quantile(50))
    if unusual < min(FEWEST_UNUSUAL_TRIALS, tally.trials / 4):
        return ALIKE
    margin = intervals.mean_margin(variance, tally.trials)
    return mean - margin, mean + margin


def _one_for_each_seed(probed: Sequence[ProbeRecord]) -> _Probes:
    """Two precisions from one seed share their randomness, so only the tighter counts."""
    ranked = sorted(probed, key=lambda each: (each.seed, -each.precision))
    return list({x.seed: (x.precision, x.estimate) for x in ranked if x.estimate}.values())


def _from_count(tally: Tally) -> ErrorEstimate:
    share = tally.errors / tally.trials
    return ErrorEstimate(share, share * tally.precision() / STANDARD_ERRORS, reliable=True)


def _pooled(probes: _Probes) -> ErrorEstimate | None:
    """Weighed by the precision asked for. The one reached would favour low estimates."""
    terms = [
        (min(precision, LOOSEST) ** -2, found.error, found.standard_error or 0.0, found.reliable)
        for precision, found in probes
        if found.error is not None
    ]
    if not terms:
        return None
    weights, errors, deviations, reliable = zip(*([t for t in terms if t[3]] or terms), strict=True)
    shares = [weight / sum(weights) for weight in weights]
    error = sum(share * each for share, each in zip(shares, errors, strict=True))
    deviation = math.hypot(*(share * each for share, each in zip(shares, deviations, strict=True)))
    return ErrorEstimate(error, deviation, all(reliable))


def _from_trials(tally: Tally, cell: Cell) -> ErrorEstimate:
    if math.isnan(tally.estimate):
        return ErrorEstimate()
    mean, method = tally.estimate / tally.trials, method_of(cell)
    spread = max(0.0, tally.estimate_squared / tally.trials - mean**2)
    if spread < 1e-12 * mean**2:
        spread = 0.0
    even = tally.estimate**2 >= FEWEST_EFFECTIVE_TRIALS * tally.estimate_squared
    # A kind of failure that no trial has met may still be likelier than all of those seen.
    none_unseen = bool(method and method.trials_see_every_risk(cell))
    seen = none_unseen or tally.errors >= FEWEST_EFFECTIVE_TRIALS
    deviation = math.sqrt(spread / (tally.trials - 1)) if tally.trials > 1 else None
    return ErrorEstimate(mean, deviation, even and seen and deviation is not None)
