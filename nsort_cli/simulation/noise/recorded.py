"""A question is answered by a random draw from the recorded answers on its pair."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from nsort_cli.core import limits
from nsort_cli.core.errors import InputError
from nsort_cli.core.options import tidy
from nsort_cli.jit.marks import Ints, compilable
from nsort_cli.simulation.noise.model import Noise, NoiseModel, Recording, hashed_uniform
from nsort_cli.simulation.noise.recorded_files import order_from_answers, read_answers, read_order

MOST_NAMED = 20  # items in a note


@compilable
def draw(noise: Noise, salt: int, n: int) -> None:
    """A uniform subset of n of the recorded items, in their true order (Knuth's algorithm S)."""
    recorded, taken, item = noise.constants[0], 0, 0
    while taken < n:
        if hashed_uniform(salt, item) * (recorded - item) < n - taken:
            noise.drawn[taken] = item
            taken += 1
        item += 1


@compilable
def chance(noise: Noise, a: int, b: int) -> float:
    low, high = int(noise.drawn[min(a, b)]), int(noise.drawn[max(a, b)])
    return float(noise.table[high * (high - 1) // 2 + low])


def _items_in(pairs: int) -> int:
    return int((2 * pairs) ** 0.5) + 1


def _read(paths: Mapping[str, Path]) -> Recording:
    answers, given = read_answers(paths["file"]), paths.get("order")
    order = order_from_answers(answers) if given is None else read_order(given, answers)
    wins, names = answers.wins[np.ix_(order, order)], [answers.names[item] for item in order]
    high, low = np.tril_indices(len(order), -1)
    right, wrong = wins[high, low], wins[low, high]
    p = tidy(int(wrong.sum()) / int(wins.sum()))
    if p > limits.P:
        hint = "they show no order" if given is None else f"{given} must list the smallest first"
        raise InputError(
            f"{answers.path}: {p:.0%} of the answers are wrong, and nsort needs fewer than half; "
            f"{hint}, and the winner must be the larger item"
        )
    notes = [_order_note(names)] if given is None else []
    notes += _doubtful_pairs(right, wrong, high, low, names)
    return Recording(
        items=len(order),
        p=p,
        digest="sha256:" + hashlib.sha256(wins.astype("<i8").tobytes()).hexdigest()[:16],
        table=wrong / (right + wrong),
        notes=tuple(f"{answers.path}: {note}" for note in notes),
    )


def _order_note(names: list[str]) -> str:
    shown = names if len(names) <= MOST_NAMED else [*names[:5], "...", *names[-5:]]
    listed = " < ".join(name[:30] for name in shown)
    return f"no order is given, so the true order is taken from the answers: {listed}"


def _doubtful_pairs(right: Ints, wrong: Ints, high: Ints, low: Ints, names: list[str]) -> list[str]:
    doubtful = np.flatnonzero(wrong >= right)
    if not doubtful.size:
        return []
    worst = doubtful[np.argmax(wrong[doubtful] / (right + wrong)[doubtful])]
    return [
        f"on {doubtful.size:,} of {right.size:,} pairs at least half of the answers go against the "
        f"order (most on {names[low[worst]][:30]!r} and {names[high[worst]][:30]!r}), "
        "and asking again cannot mend that"
    ]


RECORDED = NoiseModel(
    "recorded",
    chance,
    draw,
    constants=lambda cell: [_items_in(len(cell.noise_table))],
    files=("file", "order"),
    read=_read,
)
