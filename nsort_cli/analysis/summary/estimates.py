"""A row's error estimate and its rate's interval, from the trials and any probes."""

import math
from collections.abc import Sequence
from typing import Any

from nsort_cli.algorithms.definition import Algorithm
from nsort_cli.core import intervals
from nsort_cli.core.cell import Cell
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


def error_columns(tally: Tally, cell: Cell, probed: Sequence[ProbeRecord]) -> dict[str, Any]:
    precision = min((each.precision for each in probed), default=None)
    if precision is not None and tally.precision() <= precision:
        counted = tally.errors / tally.trials
        found = ErrorEstimate(counted, counted * tally.precision() / STANDARD_ERRORS, reliable=True)
    else:
        found = _pooled(probed) or _from_trials(tally, cell)
    error, deviation = found.error, found.standard_error
    if error is None:
        return {
            "probe_precision": precision,
            "precision_reached": None if precision is None else False,
        }
    margin = math.inf if deviation is None or not found.reliable else STANDARD_ERRORS * deviation
    # Few digits, so that the order in which files were summed does not show.
    return {
        "error_estimate": float(f"{error:.8g}"),
        "error_estimate_se": None if deviation is None else float(f"{deviation:.4g}"),
        "error_estimate_reliable": found.reliable,
        "probe_precision": precision,
        "precision_reached": None if precision is None else margin <= 1.000001 * precision * error,
    }


def mean_interval(
    tally: Tally, cell: Cell, probed: Sequence[ProbeRecord], algorithm: Algorithm | None
) -> tuple[float, float] | str | None:
    """A 95% interval for the mean comparisons, or why none can be given; None for one trial."""
    if (variance := tally.queries_variance()) is None:
        return None
    mean, method = tally.queries / tally.trials, method_of(cell)
    if algorithm and algorithm.fixed_length:
        return mean, mean
    if method and tally.trials < method.fewest_fair_trials(cell):
        return _around_probed_mean(mean, tally, probed) or SKEWED
    unusual = tally.trials - tally.lengths.times(tally.lengths.quantile(50))
    if unusual < min(FEWEST_UNUSUAL_TRIALS, tally.trials / 4):
        return ALIKE
    margin = intervals.mean_margin(variance, tally.trials)
    return mean - margin, mean + margin


def _around_probed_mean(
    mean: float, tally: Tally, probed: Sequence[ProbeRecord]
) -> tuple[float, float] | None:
    """The probes' interval, stretched to hold the trials' own mean."""
    # A shard may probe a cell that the whole run would not, and that must not show.
    if probed and tally.precision() > min(each.precision for each in probed):
        for _, found in _one_for_each_seed(probed):
            if found.queries_low is not None and found.queries_high is not None:
                return min(mean, found.queries_low), max(mean, found.queries_high)
    return None


def _one_for_each_seed(probed: Sequence[ProbeRecord]) -> list[tuple[float, ErrorEstimate]]:
    """Two precisions from one seed share their randomness, so only the tighter counts."""
    ranked = sorted(probed, key=lambda each: (each.seed, -each.precision, each.revision))
    return list({x.seed: (x.precision, x.estimate) for x in ranked if x.estimate}.values())


def _pooled(probed: Sequence[ProbeRecord]) -> ErrorEstimate | None:
    """Weighed by the precision asked for. The one reached would favour low estimates."""
    terms = [
        (min(precision, LOOSEST) ** -2, found.error, found.standard_error or 0.0, found.reliable)
        for precision, found in _one_for_each_seed(probed)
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
    seen = tally.errors >= FEWEST_EFFECTIVE_TRIALS or bool(
        method and method.trials_see_every_risk(cell)
    )
    deviation = math.sqrt(spread / (tally.trials - 1)) if tally.trials > 1 else None
    return ErrorEstimate(mean, deviation, even and seen and deviation is not None)
