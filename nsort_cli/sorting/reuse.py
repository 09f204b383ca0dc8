"""Takes over the answers of an earlier sort, for the items that it shares with this one.

An answer keeps its turn among its pair's calls. A sort uses each turn once, and asks the judge for
those that are missing, so it sees just what it might have seen from the judge alone.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from nsort_cli.core.errors import InputError, ResultsWarning, argument
from nsort_cli.core.theory import binomial_tail
from nsort_cli.sorting.item_names import ItemNames
from nsort_cli.sorting.journal import Journal, read_journal
from nsort_cli.sorting.judge_identity import JudgeIdentity
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.votes import Answer

SUSPICION = 0.05  # a false alarm costs one question a pair


def reuse_from(
    path: Path | None, own: Path | None, names: ItemNames[Any], judge: JudgeIdentity | None = None
) -> Journal | None:
    """The journal at `path`, if it has something to offer. `own` is this sort's."""
    if path is None:
        return None
    earlier, source = read_journal(path), f"{argument('reuse')}: {path}"
    if own is not None and own.exists() and own.samefile(path):
        raise InputError(f"{source} is this sort's own journal; name another for the new answers")
    places = earlier.matches_among(names) if earlier.answers else []
    if all(None in (places[each.first], places[each.second]) for each in earlier.answers):
        warnings.warn(f"{source} has no answers about these items", ResultsWarning, stacklevel=3)
        return None
    if judge and (change := judge.change_since_any(earlier.judges)):
        problem = f"{source} has answers by another judge: {change}. They are used all the same"
        warnings.warn(problem, ResultsWarning, stacklevel=3)
    return earlier


def start_order(earlier: Journal, names: ItemNames[Any], seed: int) -> list[int]:
    """The items as the earlier sort took them up, so that its questions recur; then new ones."""
    places, n = earlier.matches_among(names), len(names.items)
    taken_up = (
        earlier.start or np.random.default_rng(earlier.seed).permutation(len(places)).tolist()
    )
    old = [place for index in taken_up if (place := places[index]) is not None]
    shuffled = np.random.default_rng(seed).permutation(n).tolist()
    return list(dict.fromkeys(old + shuffled))


def reusable(earlier: Journal, names: ItemNames[Any], request: SortRequest) -> list[Answer]:
    places, answers = earlier.matches_among(names), []
    for answer in _with_coins_marked(earlier):
        first, second = places[answer.first], places[answer.second]
        if first is not None and second is not None:
            answers.append(answer._replace(first=first, second=second, reused=True))
    if request.both_orders:
        went_first = {each.call[0]: each.first for each in answers if each.turn == 0}
        return [x for x in answers if x.turn != 1 or went_first.get(x.call[0]) == x.second]
    return [each for each in answers if each.coin or not request.proves]


def _with_coins_marked(earlier: Journal) -> list[Answer]:
    """A pair's second answer under `both_orders` had no coin to choose which item went first."""
    if earlier.settings.get("both_orders"):
        return [each._replace(coin=each.turn == 0) for each in earlier.answers]
    if earlier.format >= 4:
        return earlier.answers
    # Older journals took such answers over unmarked. They show by always turning the pair round.
    went_first = {each.call[0]: each.first for each in earlier.answers if each.turn == 0}
    seconds = {each for each in earlier.answers if each.reused and each.turn == 1}
    turned = sum(went_first.get(each.call[0]) == each.second for each in seconds)
    if turned == len(seconds) or binomial_tail(turned, len(seconds), 0.5) < SUSPICION:
        return [each._replace(coin=each not in seconds) for each in earlier.answers]
    return earlier.answers
