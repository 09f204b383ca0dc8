"""What `nsort sort` prints."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from nsort_cli.sorting.item_names import shown
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.result import SortResult

PAIRS_SHOWN = 5
SHORT_LIST = 2_000  # whose rank intervals take only seconds


def forecast(request: SortRequest, count: int) -> str:
    name = request.algorithm.name
    if count < 2:
        return "One item needs no questions."
    sure, noisy, poor = (request.likely_queries(p) for p in (0.0, 0.1, 0.25))
    if request.algorithm.fixed_length or sure == poor:
        return f"Sorting {count:,} items with {name}: {noisy:,} questions."
    return (
        f"Sorting {count:,} items with {name}: about {noisy:,} questions if one answer in ten is "
        f"wrong, {sure:,} if none is, and {poor:,} if one in four is. "
        f"It stops at {request.limit:,}; --max-queries or --budget sets less."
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
        if not result.queries and result.certified:
            return
        yield result.explanation
        facts = [f"{result.queries:,} questions"]
        facts += [f"{result.replayed:,} from the journal"] if result.replayed else []
        facts += [] if result.p_hat is None else [f"estimated noise {result.p_hat:.2f}"]
        bias = result.position_bias
        facts += [] if bias is None else [f"position bias {bias:+.2f}"]
        yield ", ".join([*facts, f"seed {result.seed}."])
        if self.request.proves and (unproven := result.unproven):
            listed = "; ".join(f"{shown(a)} and {shown(b)}" for a, b in unproven[:PAIRS_SHOWN])
            more = "; ..." if len(unproven) > PAIRS_SHOWN else "."
            pairs = len(result.items) - 1
            yield f"Unproven: {len(unproven):,} of {pairs:,} neighbours: {listed}{more}"
        if not result.certified and len(result.items) <= SHORT_LIST:
            widths = [high - low + 1 for low, high in result.rank_intervals]
            yield (
                f"The 95% interval for an item's rank spans {sum(widths) / len(widths):.1f} places "
                "on average; --format json has them all."
            )
