"""The regression gate: one-sided tests against a baseline, and against what is proven."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from scipy import stats

from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.summary.rows import Row
from nsort_cli.analysis.summary.summary import Summary
from nsort_cli.analysis.tables.report import chance
from nsort_cli.cell import describe

Verdict = Literal["FAIL", "better", "ok", "note"]
FEWEST_FOR_A_MEAN = 30  # below this, skew makes Student's test raise too many alarms


@dataclass(frozen=True)
class Finding:
    cell: str
    check: str
    verdict: Verdict
    detail: str


@dataclass(frozen=True)
class _Test:
    cell: str
    check: str
    detail: str
    p_worse: float
    p_better: float = 1.0


def check(summary: Summary, baseline: Sequence[Row] | None, alpha: float) -> list[Finding]:
    """Holm's correction keeps the chance of any false FAIL within `alpha`."""
    findings = [Finding("results", "files", "FAIL", message) for message in summary.damaged]
    findings += [Finding(str(cell), "trials", "note", "incomplete") for cell in summary.incomplete]
    tests = [test for row in summary.rows for test in _against_theory(row)]
    if baseline is not None:
        pairs, unmatched = _match(summary.rows, baseline)
        findings += unmatched
        for row, base in pairs:
            tests += _against_baseline(row, base)
            if not _means_compare(row, base):
                detail = f"not compared: needs {FEWEST_FOR_A_MEAN} trials on each side"
                findings.append(Finding(describe(row), "comparisons", "note", detail))
    elif not summary.rows:
        findings.append(Finding("results", "trials", "FAIL", "there are no trials to check"))
    worse = _holm([test.p_worse for test in tests], alpha)
    better = _holm([test.p_better for test in tests], alpha)
    for index, test in enumerate(tests):
        verdict: Verdict = "FAIL" if index in worse else "better" if index in better else "ok"
        p_value = test.p_better if verdict == "better" else test.p_worse
        findings.append(
            Finding(test.cell, test.check, verdict, f"{test.detail} (p-value {p_value:.2g})")
        )
    return findings


def _holm(p_values: Sequence[float], alpha: float) -> set[int]:
    rejected: set[int] = set()
    for index in sorted(range(len(p_values)), key=p_values.__getitem__):
        if p_values[index] * (len(p_values) - len(rejected)) > alpha:
            break
        rejected.add(index)
    return rejected


def _match(
    rows: Sequence[Row], baseline: Sequence[Row]
) -> tuple[list[tuple[Row, Row]], list[Finding]]:
    def key(row: Row) -> tuple[object, ...]:
        return row["task"], row["algorithm"], row["n"], row["noise"], row["options"]

    def distance(row: Row, base: Row) -> float:
        return float(abs(row["p"] - base["p"]) + abs((row["spread"] or 0) - (base["spread"] or 0)))

    candidates = defaultdict(list)
    for row in rows:
        candidates[key(row)].append(row)
    pairs, findings = [], []
    for base in baseline:
        # A spreadsheet may have rounded p.
        nearest = min((distance(row, base) for row in candidates[key(base)]), default=math.inf)
        if nearest > 1e-5 * base["p"]:
            detail = "in the baseline, but missing from the results"
            findings.append(Finding(describe(base), "presence", "FAIL", detail))
        else:
            pairs += [
                (row, base) for row in candidates[key(base)] if distance(row, base) == nearest
            ]
    matched = {row["cell"] for row, _ in pairs}
    findings += [
        Finding(describe(row), "presence", "note", "not in the baseline")
        for row in rows
        if row["cell"] not in matched
    ]
    if not pairs:
        detail = "the results and the baseline have no cells in common"
        findings.append(Finding("results", "presence", "FAIL", detail))
    return pairs, findings


def _against_baseline(row: Row, base: Row) -> Iterator[_Test]:
    # Fisher's exact test: given all the errors, how many would fall to these trials by chance?
    urn = (row["trials"] + base["trials"], row["errors"] + base["errors"], row["trials"])
    yield _Test(
        describe(row),
        "error probability",
        f"{_errors(row['errors'], row)}, baseline {_errors(base['errors'], base)}",
        float(stats.hypergeom.sf(row["errors"] - 1, *urn)),
        float(stats.hypergeom.cdf(row["errors"], *urn)),
    )
    if _means_compare(row, base):
        p_values = _p_values_of_means(row, base)
        new, old = row["mean_queries"], base["mean_queries"]
        change = f", {new / old - 1:+.2%}" if old else ""
        yield _Test(
            describe(row), "comparisons", f"{new:.2f}, baseline {old:.2f}{change}", *p_values
        )


def _p_values_of_means(row: Row, base: Row) -> tuple[float, float]:
    """Welch's test, for more comparisons and for fewer."""
    excess = row["mean_queries"] - base["mean_queries"]
    if not row["sd_queries"] and not base["sd_queries"]:
        same = abs(excess) <= 1e-9 * base["mean_queries"]
        return (1.0, 1.0) if same else (float(excess < 0), float(excess > 0))
    variances = [(side["sd_queries"] or 0) ** 2 / side["trials"] for side in (row, base)]
    freedom = sum(variances) ** 2 / sum(
        variance**2 / max(1, side["trials"] - 1)
        for variance, side in zip(variances, (row, base), strict=True)
    )
    t = excess / math.sqrt(sum(variances))
    return float(stats.t.sf(t, freedom)), float(stats.t.cdf(t, freedom))


def _means_compare(row: Row, base: Row) -> bool:
    algorithm = built_in(row["task"]).get(row["algorithm"])
    fixed_length = algorithm is not None and algorithm.fixed_length
    return fixed_length or min(row["trials"], base["trials"]) >= FEWEST_FOR_A_MEAN


def _against_theory(row: Row) -> Iterator[_Test]:
    if (bound := row["error_bound"]) is not None and bound < 1:
        wrong = row["errors"] - row["truncated"]  # the guarantees say nothing of giving up
        detail = f"{_errors(wrong, row)}, proven at most {chance(bound)}"
        p_value = float(stats.binom.sf(wrong - 1, row["trials"], bound))
        yield _Test(describe(row), "error guarantee", detail, p_value)
    if (bound := row["queries_bound"]) is not None and row["trials"] >= FEWEST_FOR_A_MEAN:
        excess, error = row["mean_queries"] - bound, row["sd_queries"] / math.sqrt(row["trials"])
        p_value = (
            float(stats.t.sf(excess / error, row["trials"] - 1)) if error else float(excess <= 0)
        )
        detail = f"{row['mean_queries']:.2f}, proven at most {bound:.2f}"
        yield _Test(describe(row), "length guarantee", detail, p_value)


def _errors(errors: int, row: Row) -> str:
    return f"{chance(errors / row['trials'])} ({errors}/{row['trials']})"
