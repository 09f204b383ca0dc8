"""Answers taken over from the journal of another sort."""

import json
import operator
import shutil
from collections import Counter
from pathlib import Path

import pytest
from judges import Noisy, greedy_model, logged, never
from support import ROOT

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
