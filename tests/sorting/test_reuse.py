"""Answers taken over from the journal of another sort."""

import json
import operator
import random
import shutil
from collections import Counter
from pathlib import Path

import pytest
from judges import Noisy, greedy_model, logged, never
from support import ROOT, assert_frequency

from nsort_cli import TIE, InputError, ResultsWarning, sort


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["certify", "certify-robust", "ask-once"])
def test_one_more_item_costs_little_and_so_does_the_next(tmp_path, name):
    first = sort(range(0, 60, 2), operator.lt, algorithm=name, journal="30")
    before = (tmp_path / "30").read_bytes()
    for added, earlier, journal in (([31], "30", "31"), ([7, 31], "31", "32")):
        items, less = [*added, *range(0, 60, 2)], logged(operator.lt)
        result = sort(items, less, algorithm=name, reuse=earlier, journal=journal)
        assert result.items == sorted(items) and result.certified == first.certified
        assert result.queries == len(less.calls) < 0.4 * first.queries <= result.reused
        assert sort(items, never, algorithm=name, journal=journal) == result
    assert (tmp_path / "30").read_bytes() == before


def test_each_answer_is_used_once_however_often_it_is_offered():
    sort(range(6), old := Noisy(0.2, 1), 0.1, journal="a")
    new, way = Noisy(0.2, 2), {"error_target": 1e-6, "reuse": "a", "journal": "b"}
    assert sort(range(6), new, max_queries=30, **way).queries == 30
    result = sort(range(6), new, **way)
    used = Counter(frozenset(answer[:2]) for answer in result.answers for _ in range(answer[2]))
    assert used == Counter(map(frozenset, old.calls + new.calls))
    assert result.certified and (result.reused, result.replayed) == (len(old.calls), 30)
    assert Path("b").read_text().count('"reused"') == len(old.calls)


def test_one_answer_cannot_prove_a_pair():
    sort("ab", operator.gt, algorithm="ask-once", journal="a")
    assert sort("ab", operator.lt, reuse="a").items == ["a", "b"]


def test_a_larger_budget_pays_for_the_difference():
    way = {"algorithm": "bayes-rank", "repeat": False}
    sort(range(20), old := logged(greedy_model), budget=80, journal="a", **way)
    assert sort(range(20), greedy_model, budget=120, reuse="a", **way).queries == 40
    sort(range(20), new := logged(greedy_model), budget=380, both_orders=True, reuse="a", **way)
    assert len(new.calls) == 300 and len({*old.calls, *new.calls}) == 380


def test_a_proof_takes_only_answers_whose_first_item_a_coin_chose():
    sort("abc", operator.lt, algorithm="bayes-rank", both_orders=True, journal="a")
    assert sort("abc", operator.lt, reuse="a").reused == 3
    for earlier, journal in ("ab", "bc"):
        way = {"algorithm": "bayes-rank", "reuse": earlier, "journal": journal}
        held = sort("abc", operator.lt, budget=6, **way)
        assert sort("abc", operator.lt, reuse=journal).reused == held.reused + held.queries - 3


def test_second_answers_in_stored_journals_reach_no_proof():
    """Every later release must pass this with the fixtures unchanged."""
    unmarked = ROOT / "tests/fixtures/journal-3/both-orders-reused.journal"
    assert sort("abcd", operator.lt, reuse=unmarked).reused == 6
    assert sort("abcd", never, algorithm="ask-once", reuse=unmarked).reused == 12
    marked = shutil.copy(ROOT / "tests/fixtures/journal-4/bayes-rank.journal", ".")
    assert sort("abcde", never, algorithm="bayes-rank", budget=30, journal=marked).reused == 12
    assert sort("abcde", operator.lt, reuse=marked).reused == 6 + 19


def test_the_coin_follows_the_items_when_their_indices_move():
    def new_calls(items, journal, **way):
        sort(items, operator.lt, algorithm="round-robin", repeats=9, journal=journal, **way)
        lines = map(json.loads, Path(journal).read_text().splitlines()[1:])
        return [(x["first"], x["second"], x["turn"]) for x in lines if "reused" not in x]

    old = set(new_calls(range(10), "a", seed=1))
    items = [*range(10, 18), 0, 1]
    moved = new_calls(items, "b", reuse="a")
    assert_frequency(len(old.intersection(moved)), len(moved), 0.5)
    turned = new_calls(items[::-1], "c", reuse="a")
    assert {(9 - first, 9 - second, turn) for first, second, turn in turned} == set(moved)


def test_a_contradiction_is_not_forgotten_under_another_seed():
    def judge(seed):
        """Mostly wrong about one far pair, which few sorts ask."""
        coin = random.Random(seed)
        return lambda a, b: (a < b) != (coin.random() < (0.85 if {a, b} == {2, 9} else 0.05))

    found = 0
    for seed in range(25):
        if sort(range(12), judge(seed), seed=seed, journal=f"{seed}").stopped == "contradiction":
            found += 1
            again = (sort(range(12), judge(k), seed=k, reuse=f"{seed}") for k in range(100, 104))
            assert not any(result.certified for result in again)
    assert found >= 5


def test_an_honest_judge_passes_the_audit_of_reused_answers():
    for seed in range(10):
        sort(range(8), Noisy(0.25, seed), 1e-4, "certify-robust", seed, journal=f"{seed}")
        assert sort(range(8), Noisy(0.25), 0.01, "certify-robust", 99, reuse=f"{seed}").certified


def test_a_released_journal_can_be_reused_for_some_of_its_items():
    journal = ROOT / "tests/fixtures/journal-1/certify-robust.journal"
    result = sort("edxa", operator.lt, reuse=journal)
    assert result.items == list("adex") and result.reused > 0


def test_a_journal_of_format_3_keeps_its_ties_and_reused_answers():
    """Every later release must pass this with the fixture unchanged."""
    journal = shutil.copy(ROOT / "tests/fixtures/journal-3/reused.journal", ".")
    result = sort("dbeca", never, journal=journal)
    assert (result.items, result.ties) == (list("abcde"), [("b", "c")]) and result.reused
    less = logged(lambda a, b: TIE if {a, b} == {"b", "c"} else a < b)
    sort("bcf", less, reuse=journal)
    assert {"b", "c"} not in map(set, less.calls)


def test_what_cannot_be_reused_is_said_before_any_question(tmp_path):
    sort("abc", operator.lt, journal="a", key=str.upper)
    (tmp_path / "notes").write_text("my notes")
    header, *rest = (tmp_path / "a").read_text().splitlines()
    damaged = json.dumps(json.loads(header) | {"start": [0, 0, 1]})
    (tmp_path / "damaged").write_text("\n".join([damaged, *rest]))
    for way, cause in [
        ({"reuse": "none"}, "cannot read the journal"),
        ({"reuse": "."}, "not a regular file"),
        ({"reuse": "notes"}, "not a journal"),
        ({"reuse": "damaged"}, "damaged:1"),
        ({"reuse": "a"}, "key=, which this call lacks"),
        ({"reuse": "a", "journal": "./a"}, "own journal"),
        ({"reuse": 3}, "reuse must be a path"),
    ]:
        with pytest.raises(InputError, match=cause):
            sort("abc", never, **way)
    with pytest.warns(ResultsWarning, match="no answers about these items"):
        assert sort("xya", operator.lt, reuse="a", key=str.upper).certified


@pytest.mark.parametrize(
    ("reused", "against", "stopped"),
    [(True, 3, "certified"), (True, 40, "contradiction"), (False, 40, "contradiction")],
)
def test_a_finished_journal_of_format_3_is_audited_on_all_its_answers_for_free(
    reused, against, stopped
):
    result = sort(range(30), operator.lt, seed=1, journal="a")
    asked = {answer[:2] for answer in result.answers}
    high = next(item for item in range(29, 0, -1) if (item, 0) not in asked)
    unused = {"first": high, "second": 0, "yes": True, "reused": reused}
    lines = (json.dumps(unused | {"turn": turn + (not reused)}) + "\n" for turn in range(against))
    text = Path("a").read_text().replace('"nsort_journal": 4', '"nsort_journal": 3')
    Path("a").write_text(text + "".join(lines))
    assert sort(range(30), never, journal="a").stopped == stopped
