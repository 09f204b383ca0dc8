"""What `nsort sort` prints."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from statistics import mean

from nsort_cli.sorting.ask_once import ASK_ONCE
from nsort_cli.sorting.item_names import shown
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.result import SortResult

LISTED_WIDTH = 70  # characters, for the unproven pairs that are named
SHORT_LIST = 2_000  # whose rank intervals take only seconds
POOR_P = 0.25  # of the forecast's highest figure


def forecast(request: SortRequest, count: int) -> str:
    if count < 2:
        return "One item needs no questions."
    opening = f"Sorting {count:,} items with {request.algorithm.name}"
    sure, noisy, poor = (request.likely_queries(p) for p in (0.0, 0.1, POOR_P))
    if request.wanted_budget > request.options.get("budget", 0):
        way = " each way" if request.both_orders else ""
        return f"{opening}: {noisy:,} questions. Asking each pair once{way} allows no more."
    if request.fixed_length or sure == poor:
        about = "" if request.fixed_length or sure == request.limit else "about "
        return f"{opening}: {about}{noisy:,} questions."
    return (
        f"{opening}: about {noisy:,} questions if one answer in ten is "
        f"wrong, {sure:,} if none is, and {poor:,} if one in four is. "
        f"It stops at {request.limit:,}; --max-queries or --budget sets less."
    )


class OverrunNotice:
    """Speaks once, when a new call takes the sort past twice the forecast's highest figure."""

    def __init__(self, request: SortRequest, earlier: int, say: Callable[[str], object]) -> None:
        self.forecast, self.say = request.likely_queries(POOR_P), say
        self.due = max(2 * self.forecast, earlier)

    def __call__(self, calls: int) -> None:
        if calls > self.due:
            self.due = sys.maxsize
            self.say(
                f"{calls:,} questions so far, over twice the forecast of {self.forecast:,}. To "
                f"stop and take the best order so far, press Ctrl-C, and run the same command with "
                f"--max-queries {calls}."
            )


@dataclass(frozen=True)
class SortReport:
    """Equal lines are sorted as one item, and printed as often as they were given."""

    request: SortRequest
    result: SortResult[str]
    copies: Counter[str]
    reverse: bool

    def items(self) -> list[str]:
        lines = [item for item in self.result.items for _ in range(self.copies[item])]
        return lines[::-1] if self.reverse else lines

    def rank_intervals(self) -> list[tuple[int, int]]:
        """As indices into `items`."""
        starts = [0, *accumulate(self.copies[item] for item in self.result.items)]
        intervals = [
            (starts[low], starts[high + 1] - 1)
            for item, (low, high) in zip(self.result.items, self.result.rank_intervals, strict=True)
            for _ in range(self.copies[item])
        ]
        last = starts[-1] - 1
        return [(last - b, last - a) for a, b in intervals[::-1]] if self.reverse else intervals

    def as_json(self) -> str:
        result, unproven = self.result, self.result.unproven
        fields = {
            "items": self.items(),
            "reverse": self.reverse,
            "certified": result.certified,
            "stopped": result.stopped,
            "explanation": result.explanation,
            "queries": result.queries,
            "audit_queries": result.audit_queries,
            "replayed": result.replayed,
            "reused": result.reused,
            "p_hat": result.p_hat,
            "position_bias": result.position_bias,
            "unproven": [pair[::-1] for pair in unproven[::-1]] if self.reverse else unproven,
            "ties": result.ties,
            "rank_intervals": self.rank_intervals(),
            "algorithm": self.request.algorithm.name,
            "options": self.request.options,
            "seed": result.seed,
            "answers": [{"winner": a, "loser": b, "count": k} for a, b, k in result.answers],
        }
        return json.dumps(fields, indent=2, ensure_ascii=False)

    def lines(self) -> Iterator[str]:
        result = self.result
        if len(result.items) < 2:
            return
        yield result.explanation
        facts = [f"{result.queries:,} questions"]
        facts += [f"{result.replayed:,} from the journal"] if result.replayed else []
        facts += [f"{result.reused:,} more answers reused"] if result.reused else []
        facts += [] if result.p_hat is None else [f"inferred noise {result.p_hat:.2f}"]
        bias = result.position_bias
        facts += [] if bias is None else [f"position bias {bias:+.2f}"]
        yield ", ".join([*facts, f"seed {result.seed}."])
        doubts = [self._unproven()] if self.request.proves and result.unproven else []
        # From so few answers the intervals cannot tell that a person is seldom wrong.
        telling = self.request.algorithm is not ASK_ONCE and len(result.items) <= SHORT_LIST
        if telling and not result.certified:
            width = mean(high - low + 1 for low, high in result.rank_intervals)
            doubts.append(f"A rank's 95% interval spans {width:.1f} places on average.")
        if doubts:
            yield " ".join([*doubts, "--format json has them all."])

    def _unproven(self) -> str:
        unproven = self.result.unproven
        listed = "; ".join(f"{shown(a)} and {shown(b)}" for a, b in unproven)
        names = f": {listed}" if len(listed) <= LISTED_WIDTH else ""
        return f"Unproven: {len(unproven):,} of {len(self.result.items) - 1:,} neighbours{names}."
