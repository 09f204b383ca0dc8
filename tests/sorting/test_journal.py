"""The journal, and several calls at once."""

import dataclasses
import operator
import shutil
import threading
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from judges import Noisy
from support import ROOT

from nsort_cli import InputError, sort
from nsort_cli.sorting.labels import label

WAYS = [
    {},
    {"algorithm": "certify-robust"},
    {"algorithm": "bayes-rank", "budget": 80},
    {"algorithm": "merge-vote"},
    {"max_queries": 100},
]


class Crashing(Noisy):
    """Fails at the given calls."""

    def __init__(self, *crashes, error=KeyboardInterrupt):
        super().__init__(0.1)
        self.crashes, self.error, self.tries, self.lock = crashes, error, 0, threading.Lock()

    def __call__(self, a, b):
        with self.lock:
            self.tries += 1
            if self.tries in self.crashes:
                raise self.error
            return super().__call__(a, b)


def never(a, b):
    raise AssertionError("an answer was paid for twice")


@pytest.mark.parametrize("jobs", [1, 4])
@pytest.mark.parametrize("way", WAYS)
def test_the_same_call_carries_on_and_pays_once(tmp_path, way, jobs):
    arguments, less = {"journal": tmp_path / "j", "jobs": jobs, **way}, Crashing(7, 60)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            sort(range(16), less, **arguments)
    result = sort(range(16), less, **arguments)
    assert result.queries == len(less.calls) > result.replayed >= 58
    again = sort(range(16), never, **arguments)
    assert again == result and again.rank_intervals == result.rank_intervals


def test_an_interrupted_sort_ends_as_an_unbroken_one_would(tmp_path):
    with pytest.raises(OSError):
        sort(range(9), less := Crashing(30, error=OSError), seed=4, journal=tmp_path / "j")
    assert sort(range(9), less, journal=tmp_path / "j") == sort(range(9), Noisy(0.1), seed=4)


def test_an_answer_is_on_disk_before_the_next_question(tmp_path):
    def less(a, b):
        lines.append(path.read_text().count("\n"))
        return a < b

    path, lines = tmp_path / "j", []
    result = sort(range(4), less, journal=path)
    assert lines == list(range(1, result.queries + 1))


@settings(max_examples=25)
@given(st.floats(0, 1), st.sampled_from([b"", b"\0\0\0"]))
def test_a_journal_cut_anywhere_carries_on(tmp_path_factory, part, padding):
    path = tmp_path_factory.mktemp("cut") / "j"
    whole = sort("cab", operator.lt, seed=1, journal=path)
    data = path.read_bytes()
    kept = data[: int(part * len(data))]
    path.write_bytes(kept + padding * (b"\n" in kept))
    result = sort("cab", operator.lt, seed=1, journal=path)
    assert result == whole and result.replayed >= kept.count(b"\n") - 1
    assert path.read_bytes() == data


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"items": "abd"}, "it lacks 'd', and it has 'c'"),
        ({"items": "abcc"}, "it lacks 'c'"),
        ({"error_target": 0.1}, "error_target is 0.01, not 0.1"),
        ({"algorithm": "vlbz"}, "algorithm is certify, not vlbz"),
        ({"seed": 2}, "seed is 1, not 2"),
    ],
)
def test_a_journal_of_another_sort_is_refused_and_kept(tmp_path, change, cause):
    arguments = {"items": "abc", "less": operator.lt, "seed": 1, "journal": tmp_path / "j"}
    sort(**arguments)
    before = (tmp_path / "j").read_bytes()
    with pytest.raises(InputError, match=cause):
        sort(**arguments | change)
    assert (tmp_path / "j").read_bytes() == before


def test_a_file_that_is_no_journal_or_is_damaged_or_in_use_is_refused(tmp_path):
    path = tmp_path / "j"
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a journal"):
        sort("ab", never, journal=path)
    assert path.read_text() == "my notes"
    path.unlink()
    with pytest.raises(InputError, match="in use"):
        sort("ab", lambda a, b: sort("ab", never, journal=path), journal=path)
    path.write_text(path.read_text() + "junk\n{}\n")
    with pytest.raises(InputError, match="j:2: the journal is damaged"):
        sort("ab", never, journal=path)


def test_items_may_come_in_another_order_and_the_limit_may_rise(tmp_path):
    assert not sort("dbca", operator.lt, journal=tmp_path / "j", max_queries=20).certified
    result = sort("abdc", operator.lt, journal=tmp_path / "j")
    assert result.certified and result.items == list("abcd") and result.replayed == 20


def test_an_item_is_known_by_its_content():
    class Plain:
        def __init__(self, text):
            self.text = text

    Data = dataclasses.make_dataclass("Data", ["tags"])
    for make in (Plain, lambda text: Data({text, 1}), lambda text: "x" * 500 + text):
        one, same, other = make("a"), make("a"), make("b")
        assert label(one) == label(same) != label(other)


@pytest.mark.parametrize("way", WAYS[:4])
def test_jobs_fill_up_and_no_further_and_leave_the_order_alone(way):
    def less(a, b):
        with lock:
            flying.append(flying[-1] + 1)
            if flying[-1] == 4:
                full.set()
        full.wait(0.005)  # slow until calls have been seen to overlap
        with lock:
            flying.append(flying[-1] - 1)
        return a < b

    lock, full, flying = threading.Lock(), threading.Event(), [0]
    result = sort(range(16), less, seed=1, jobs=4, **way)
    alone = sort(range(16), operator.lt, seed=1, **way)
    assert max(flying) == 4 and result.queries == len(flying) // 2 <= 1.1 * alone.queries
    assert (result.items, result.certified) == (alone.items, alone.certified)


def test_a_failure_waits_for_the_calls_in_flight(tmp_path):
    def less(a, b):
        if together.wait(30) == 0:
            raise ValueError
        time.sleep(0.05)
        return a < b

    together, path = threading.Barrier(4), tmp_path / "j"
    with pytest.raises(ValueError):
        sort(range(16), less, algorithm="bayes-rank", jobs=4, journal=path)
    assert path.read_text().count('"turn"') == 3


@pytest.mark.parametrize("way", WAYS[:3], ids=lambda way: way.get("algorithm", "certify"))
def test_a_released_journal_replays_with_no_new_call(tmp_path, way):
    """Every later release must pass this with the fixtures unchanged."""
    fixture = ROOT / f"tests/fixtures/journal-1/{way.get('algorithm', 'certify')}.journal"
    journal = shutil.copy(fixture, tmp_path)
    result = sort("fcadeb", never, journal=journal, **way)
    assert result.items == list("abcdef")
    assert result.replayed == result.queries == len(fixture.read_text().splitlines()) - 1
