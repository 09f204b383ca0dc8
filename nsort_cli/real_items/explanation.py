"""Says in words how a sort ended, and what to do about it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from nsort_cli.real_items.course import Ending
from nsort_cli.real_items.labels import shown
from nsort_cli.real_items.votes import Pair

NOTABLE_BIAS = 0.1


class Wording(NamedTuple):
    """How the reader would ask for each remedy."""

    limit: str
    robust: str
    budget: str
    once: str


PYTHON = Wording(
    limit="max_queries",
    robust='algorithm="certify-robust"',
    budget='algorithm="bayes-rank"',
    once='algorithm="bayes-rank" with repeat=False',
)


def explain(ending: Ending, items: Mapping[int, object], words: Wording) -> str:
    sentences = [_why(ending, items, words), _habit(ending, words), _bias(ending)]
    return " ".join(filter(None, sentences))


def _why(ending: Ending, items: Mapping[int, object], words: Wording) -> str:
    def names(pair: Pair | None) -> tuple[str, str]:
        assert pair is not None
        return shown(items[pair[0]]), shown(items[pair[1]])

    match ending.stopped:
        case "certified":
            return f"The order is certified, at an error target of {ending.error_target:g}."
        case "finished":
            return "The order is a best guess: this algorithm proves nothing."
        case "max_queries":
            rest = ", so the rest went on getting close" if ending.handed_over else ""
            return f"Not certified: {words.limit} was too low to finish{rest}. Raise it to go on."
        case "tie":
            more = f", as do {len(ending.ties) - 1} more pairs" if len(ending.ties) > 1 else ""
            return (
                f"Not certified: {' and '.join(names(min(ending.ties)))} get the same answer "
                f"whichever goes first{more}. They are tied, or the judge goes by position."
            )
        case "uneven_noise":
            return (
                f"Not certified: {' and '.join(names(ending.suspect))} are disputed more than one "
                f"level of noise explains. Use {words.robust}, which allows for harder pairs."
            )
        case "contradiction":
            lower, upper = names(ending.suspect)
            remedy = "" if ending.tally.never_wavers() else f" Use {words.budget} for a compromise."
            return (
                f"Not certified: the judge contradicts itself. It insists that {upper} is below "
                f"{lower}, though its other answers imply the opposite.{remedy}"
            )
    return (
        "Not certified: the answers about some items did not settle. They are tied, or too close "
        f"for this judge. Use {words.budget} for the best order at a set cost."
    )


def _habit(ending: Ending, words: Wording) -> str:
    tally = ending.tally
    if ending.stopped == "certified" or not tally.never_wavers():
        return ""
    if ending.stopped != "contradiction" and not tally.against(ending.order):
        return ""
    return (
        "The judge always repeats its answers, wrong ones too, as a cache or a temperature of 0 "
        f"would, so asking again is wasted. Use {words.once}."
    )


def _bias(ending: Ending) -> str:
    lead, total = ending.tally.first_place_lead(ending.ties)
    if abs(lead) <= max(NOTABLE_BIAS * total, 4 * math.sqrt(total)):
        return ""
    return (
        f"The judge called the {'first' if lead > 0 else 'second'} item smaller in "
        f"{(total + abs(lead)) / (2 * total):.0%} of its answers. "
        "That bias acts as noise, and costs questions."
    )
