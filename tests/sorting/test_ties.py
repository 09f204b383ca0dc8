"""Judges who call ties."""

import random
import shutil
from itertools import combinations, pairwise
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from judges import Noisy, cached, logged, never
from support import ROOT, assert_frequency_at_most

from nsort_cli import TIE, sort
from nsort_cli.algorithms.certify import robust
from nsort_cli.algorithms.certify.ledger import empty_ledger
from nsort_cli.algorithms.certify.one_p_proof import Bets, vote
from nsort_cli.algorithms.common import ties
from nsort_cli.sorting import score_fit

PROVING = ["certify", "certify-robust"]


def twins(less):
    return lambda a, b: TIE if a // 2 == b // 2 else less(a, b)


def shuffled(n, seed):
    return random.Random(seed).sample(range(n), n)


def test_a_tie_does_not_give_a_losing_claim_its_share_back(monkeypatch):
    """Each pair of twins is a coin, until it has been wrong and then right, which is a tie."""

    def less(a, b):
        if a // 2 != b // 2:
            return a < b
        before = said.setdefault(a // 2, set())
        if len(before) == 2:
            return TIE
        before.add(right := True in before or coin.random() < 0.5)
        return (a < b) == right

    def staked(ledger, pair, judge, target, share, belief):
        asked = judge.log.vote_counts.of(*ledger.handles[[pair.a, pair.b]]).total
        proven, lost, after = back_claim(ledger, pair, judge, target, share, belief)
        votes = judge.log.vote_counts.of(*ledger.handles[[pair.a, pair.b]]).total - asked
        assert after.votes - belief.votes == votes
        losses.append(lost if ledger.ruling(pair, judge) else 0)
        return proven, lost, after

    back_claim, losses, false, runs = robust.back_claim, [], 0, 40
    monkeypatch.setattr(robust, "back_claim", staked)
    for seed in range(runs):
        coin, said = random.Random(seed), {}
        result = sort(range(60)[::-1], less, 0.1, "certify-robust", seed)
        false += any(a > b and (a, b) not in result.unproven for a, b in pairwise(result.items))
    assert_frequency_at_most(false, runs, 0.1)
    assert max(losses) > 0.5


def test_a_tie_wins_no_bet_on_the_noise():
    ledger, judge = empty_ledger(2), SimpleNamespace(vote=lambda a, b: 0)
    ledger.clear(2)
    pair = ledger.pair_of(0, 1)
    assert vote(ledger, pair, judge, Bets(1.0, 0.5), 0.9) == (Bets(1.0, 0.5), False)
    assert ledger.lead(pair) == 0


@pytest.mark.parametrize("name", [*PROVING, "bayes-rank"])
def test_every_vote_that_these_sorts_count_is_the_judges(monkeypatch, name):
    real, votes = ties.vote, []
    monkeypatch.setattr(ties, "vote", lambda *asked: votes.append(real(*asked)) or votes[-1])
    less = logged(twins(Noisy(0.1)))
    result = sort(shuffled(12, 1), less, algorithm=name, seed=1)
    assert votes.count(0) >= len(result.ties) == 6
    assert 50 < len(votes) - votes.count(0) <= sum(a // 2 != b // 2 for a, b in less.calls)
    assert name in PROVING or result.queries == 87  # all of its budget


@pytest.mark.parametrize("name", PROVING)
@pytest.mark.parametrize(("p", "seeds"), [(0.1, 8), (0.3, 2)])
def test_ties_cost_the_other_pairs_nothing(monkeypatch, name, p, seeds):
    fits, fit = [], score_fit.best_order
    monkeypatch.setattr(score_fit, "best_order", lambda *given: fits.append(1) or fit(*given))
    for seed in range(seeds):
        items = shuffled(20, seed)
        result = sort(items, twins(Noisy(p, seed)), 1e-6, name, seed)
        assert result.items == sorted(items, key=lambda item: item // 2)
        assert [a // 2 == b // 2 for a, b in result.unproven] == [True] * 10
        assert "The other neighbours are proven" in result.explanation
    assert len(fits) <= seeds


@settings(max_examples=30)
@given(
    st.sets(st.sampled_from([*combinations(range(14), 2)]), min_size=1, max_size=8),
    st.sampled_from([*PROVING, "vlbz", "reinsert"]),
    st.integers(0, 99),
)
def test_a_judge_who_fails_on_some_pairs_misplaces_no_others(failing, name, seed):
    def less(a, b):
        return TIE if (min(a, b), max(a, b)) in failing else a < b

    result = sort(shuffled(14, seed), less, algorithm=name, seed=seed)
    assert all(a < b or (b, a) in failing for a, b in combinations(result.items, 2))
    assert all(a < b or (a, b) in result.unproven for a, b in pairwise(result.items))


@pytest.mark.parametrize("name", ["certify", "nst"])
def test_the_checks_around_ties_mend_the_order_under_noise_without_a_fit(monkeypatch, name):
    def fails(a, b):
        return random.Random(f"{a + b} {a * b}").random() < 0.1

    monkeypatch.setattr(score_fit, "LARGEST_N", 0)
    for seed in range(4):
        noisy = Noisy(0.1, seed)
        result = sort(
            shuffled(30, seed),
            lambda a, b, less=noisy: TIE if fails(a, b) else less(a, b),
            1e-4,
            name,
            seed,
        )
        assert all(a < b or fails(a, b) for a, b in combinations(result.items, 2))


def test_a_judge_who_cannot_tell_close_items_apart_gets_the_rest_in_order():
    for seed in range(4):
        noisy = Noisy(0.1, seed)
        result = sort(
            shuffled(30, seed), lambda a, b, less=noisy: TIE if abs(a - b) < 3 else less(a, b), 1e-4
        )
        assert all(a < b + 3 for a, b in combinations(result.items, 2))


def test_what_is_not_proven_is_named():
    def less(a, b):
        return TIE if {a, b} == {0, 1} else coin.random() < 0.5 if {a, b} == {4, 5} else a < b

    coin = random.Random(1)
    result = sort(range(8), less, algorithm="certify-robust", seed=1)
    [_, (a, b)] = result.unproven
    assert {a, b} == {4, 5} and f"called a tie. Unproven: {a} and {b}." in result.explanation
    result = sort(range(8), twins(Noisy(0)), algorithm="iir", seed=1)
    assert result.items == list(range(8)) and len(result.unproven) == 7
    assert "No other neighbours are proven. This algorithm proves nothing" in result.explanation


def test_the_proofs_beside_a_tie_are_audited():
    for seed in range(4):
        less = cached(seed)
        result = sort(
            range(20), lambda a, b, less=less: TIE if a + b == 1 else less(a, b), seed=seed
        )
        assert result.stopped == "contradiction" and len(result.unproven) == 19


@pytest.mark.parametrize("jobs", [1, 4])
def test_a_sort_with_ties_replays(tmp_path, jobs):
    way = {"algorithm": "certify-robust", "seed": 1, "journal": tmp_path / "j"}
    result = sort(shuffled(12, 1), twins(Noisy(0.1)), jobs=jobs, **way)
    again = sort(shuffled(12, 1), never, **way)
    assert again == result and again.unproven == result.unproven


@pytest.mark.parametrize(("name", "queries"), [("certify-robust", 73), ("bayes-rank", 45)])
def test_a_journal_of_format_3_with_ties_replays_and_carries_on(tmp_path, name, queries):
    """Every later release must pass this with the fixtures unchanged."""
    fixture, journal = ROOT / f"tests/fixtures/journal-3/ties-{name}.journal", tmp_path / "j"
    shutil.copy(fixture, journal)
    result = sort(range(8), never, algorithm=name, journal=journal)
    assert (result.items, result.queries, len(result.unproven)) == (list(range(8)), queries, 7)
    assert ("An earlier release" in result.explanation) == (name in PROVING)
    journal.write_text("".join(fixture.read_text().splitlines(keepends=True)[:30]))
    result = sort(range(8), twins(Noisy(0)), algorithm=name, journal=journal)
    assert result.items == list(range(8)) and result.queries > result.replayed == 29
    assert len(sort(range(8), twins(Noisy(0)), reuse=fixture).unproven) == 4


def test_a_journal_of_format_4_with_ties_replays(tmp_path):
    """Every later release must pass this with the fixture unchanged."""
    journal = shutil.copy(ROOT / "tests/fixtures/journal-4/ties.journal", tmp_path)
    result = sort(range(6), never, algorithm="certify-robust", journal=journal)
    assert (result.items, result.queries) == (list(range(6)), 67)
    assert result.unproven == [(0, 1), (2, 3), (4, 5)]
