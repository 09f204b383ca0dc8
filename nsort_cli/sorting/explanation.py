"""The words that say how a sort ended, and what to do next."""

import math
from collections.abc import Sequence
from itertools import pairwise

from nsort_cli.core.errors import argument
from nsort_cli.sorting.driver import SortState
from nsort_cli.sorting.item_names import shown
from nsort_cli.sorting.votes import Pair, pair_of

NOTABLE_BIAS = 0.1
NAME_WIDTH = 30
MOST_NAMED = 3  # pairs


def explain(state: SortState, items: Sequence[object]) -> str:
    if state.stopped == "certified":
        return " ".join(filter(None, [_certificate(state, items), _bias(state)]))
    if _repeats_in_vain(state):
        return f"{_why(state, items)} {_ask_once(state)}"
    return " ".join(filter(None, [_why(state, items), _bias(state), _next_step(state)]))


def _names(pair: Pair | None, items: Sequence[object]) -> tuple[str, str]:
    assert pair is not None
    return shown(items[pair[0]], NAME_WIDTH), shown(items[pair[1]], NAME_WIDTH)


def _certificate(state: SortState, items: Sequence[object]) -> str:
    text = f"The order is certified, at an error target of {state.error_target:g}."
    if state.assumption:
        text += f" That assumes that there is one true order, and that {state.assumption}."
    if state.suspect:
        (lower, upper), votes = _names(state.suspect, items), state.vote_counts.of(*state.suspect)
        against = votes.total - votes.for_order(*state.suspect)
        text += (
            f" The answers cast doubt on that: {against:,} of {votes.total:,} put {upper} below "
            f"{lower}, against this order. Another run may certify a different order."
        )
    return text


def _why(state: SortState, items: Sequence[object]) -> str:
    match state.stopped:
        case "finished":
            return f"The order is a best guess: this algorithm proves nothing.{_unspent(state)}"
        case "max_queries":
            rest = ", so it was spent on an approximate order" if state.handed_over else ""
            return f"Not certified: {argument('max_queries')} was too low to finish{rest}."
        case "tie":
            declined, others = state.vote_counts.declined, len(state.ties) - 1
            pair = " and ".join(_names(min(declined or state.ties), items))
            more = f" ({others:,} more tied pair{'s' * (others > 1)})" if others else ""
            how = "were called a tie" if declined else "get the same answer whichever goes first"
            return f"Not certified: {pair} {how}{more}.{_other_neighbours(state, items)}"
        case "uneven_noise":
            pair = " and ".join(_names(state.suspect, items))
            return f"Not certified: {pair} are disputed more than one level of noise explains."
        case "contradiction":
            lower, upper = _names(state.suspect, items)
            return (
                f"Not certified: the judge contradicts itself. It insists that {upper} is below "
                f"{lower}, though its other answers imply the opposite."
            )
    unproven = _listed(_unproven(state), items) if state.proven else ""
    return f"Not certified: some items are tied, or too close for this judge to settle.{unproven}"


def _other_neighbours(state: SortState, items: Sequence[object]) -> str:
    unproven = _unproven(state)
    if not state.proven.isdisjoint(pairwise(state.order)):
        return _listed(unproven, items) or " The other neighbours are proven."
    return " No other neighbours are proven." if unproven else ""


def _unproven(state: SortState) -> list[Pair]:
    """The neighbours that are neither proven nor tied."""
    untied = (pair for pair in pairwise(state.order) if pair_of(*pair) not in state.ties)
    return [pair for pair in untied if pair not in state.proven]


def _listed(unproven: Sequence[Pair], items: Sequence[object]) -> str:
    named = [" and ".join(_names(pair, items)) for pair in unproven[:MOST_NAMED]]
    if more := len(unproven) - len(named):
        named.append(f"{more:,} more, listed {argument('in unproven', 'by --format json')}")
    return f" Unproven: {'; '.join(named)}." if named else ""


def _unspent(state: SortState) -> str:
    if not state.unspent:
        return ""
    reason = "was left, as tied pairs are not asked again"
    if _has_asked_all(state):
        way = " each way" if state.asks_of_a_pair == 2 else ""
        reason = f"could not be spent, as every pair has been asked once{way}"
    return f" {state.unspent:,} of the budget {reason}."


def _has_asked_all(state: SortState) -> bool:
    if not state.asks_of_a_pair:
        return False
    counts = state.vote_counts
    done = {pair for pair, votes in counts.pairs.items() if votes.total >= state.asks_of_a_pair}
    return len(done | counts.declined) == math.comb(len(state.order), 2)


def _next_step(state: SortState) -> str:
    budget = argument('algorithm="bayes-rank" with a budget', "--budget N")
    robust = argument('algorithm="certify-robust"', "--algorithm certify-robust")
    limit = argument("max_queries")
    match state.stopped:
        case "max_queries" if state.ties and state.assumption:
            return f"Raise {limit} to sort on, though ties have ruled out a certificate."
        case "max_queries":
            return f"Raise {limit} to go on."
        case "finished" if state.budgeted:
            return f"To get closer, {_more_to_ask(state)}."
        case "finished":
            return f"For a proof, which asks pairs many times, use {robust}."
        case "uneven_noise":
            return f"Use {robust}, which allows for harder pairs."
        case "contradiction":
            return f"Use {budget} for a compromise."
        case _ if state.voided_by == "journal":
            return (
                "An earlier release began this journal, and its proofs did not allow for ties. To "
                f"prove the rest, name another journal and give this one to {argument('reuse')}."
            )
        case "tie" if state.voided_by == "algorithm" and state.vote_counts.declined:
            return f"This algorithm proves nothing after a tie; {robust} does."
    return f"Drop items that are alike, sharpen the question, or use {budget} for a set cost."


def _more_to_ask(state: SortState) -> str:
    if not _has_asked_all(state):
        return f"raise {argument('budget')}"
    if state.asks_of_a_pair == 1:
        both = argument("both_orders=True", "--both-orders")
        return f"add {both}, which asks each pair the other way round too"
    return "ask a sharper question, or allow repeats if the judge's answers vary"


def _repeats_in_vain(state: SortState) -> bool:
    """Whether the judge has shown a flaw, and that asking again cannot get past it."""
    counts = state.vote_counts
    if state.asks_of_a_pair or not counts.always_repeats():
        return False
    return (
        state.stopped == "contradiction"
        or not counts.unanimous()
        or bool(counts.against(state.order))
    )


def _ask_once(state: SortState) -> str:
    once = argument('algorithm="bayes-rank" with repeat=False', "--no-repeat")
    if not state.vote_counts.unanimous():
        once += argument(" and both_orders=True", " --both-orders")
    return (
        "The judge always repeats its answers, as a cache or a temperature of 0 would, so asking "
        f"again is wasted. Use {once}."
    )


def _bias(state: SortState) -> str:
    lead, total = state.vote_counts.first_place_lead(state.ties)
    if abs(lead) <= max(NOTABLE_BIAS * total, 4 * math.sqrt(total)):
        return ""
    return (
        f"The judge called the {'first' if lead > 0 else 'second'} item smaller in "
        f"{(total + abs(lead)) / (2 * total):.0%} of its answers, a bias that acts as noise."
    )
