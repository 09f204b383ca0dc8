"""The journal, and several calls at once."""

import dataclasses
import functools
import io
import json
import operator
import os
import shutil
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from judges import Noisy, never
from PIL import Image
from support import ROOT

from nsort_cli import InputError, sort
from nsort_cli.core.content import content_hash
from nsort_cli.simulation.noise.recorded import read_answers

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
        ({"seed": 2}, "seed is 1, not 2.*give this one to reuse"),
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


class Plain:
    def __init__(self, held):
        self.name, self._held = "same", held

    @functools.cached_property
    def cache(self):
        return object()


class Shy(Plain):
    def __repr__(self):
        return "Shy"


@dataclasses.dataclass
class Data:
    held: object = dataclasses.field(repr=False)


def in_a_circle(k):
    item = Plain([k])
    item._held.append(item)
    return item


# For each kind, the item that holds k. They print alike.
KINDS = {
    "image": lambda k: Image.new("L", (4, 4), k),
    "row": lambda k: pd.DataFrame({"text": ["x" * 200 + str(k)], "n": 1}).iloc[0],
    "frame": lambda k: pd.DataFrame({"a": np.where(np.arange(200) == 100, k, 0)}),
    "array": lambda k: Shy(np.full(3, k)),
    "private": Plain,
    "repr": Shy,
    "dataclass": Data,
    "deep": lambda k: [[[[[[[[k]]]]]]]],
    "set": lambda k: Shy(frozenset(["p", "q", "r", k])),
    "lock": lambda k: Shy((threading.Lock(), k)),
    "circle": in_a_circle,
    "closure": lambda k: lambda: k,
    "stream": lambda k: io.BytesIO(bytes([k])),
}


def sort_kind(kind, values, less=None, **keywords):
    """The values in the order that their items were sorted into, and the result."""
    items = [*map(KINDS[kind], values)]
    value = dict(zip(map(id, items), values, strict=True))
    result = sort(items, less or (lambda a, b: value[id(a)] < value[id(b)]), **keywords)
    return [value[id(item)] for item in result.items], result


@pytest.mark.parametrize("kind", KINDS)
def test_an_item_is_known_by_what_it_holds(tmp_path, kind):
    journal = tmp_path / "j"
    _, result = sort_kind(kind, [2, 1, 3], journal=journal)
    assert sort_kind(kind, [3, 1, 2], never, journal=journal)[0] == [1, 2, 3]
    with pytest.raises(InputError, match="its items differ"):
        sort_kind(kind, [2, 1, 4], never, journal=journal)
    result.save_answers(tmp_path / "a.csv")
    assert len(read_answers(tmp_path / "a.csv").names) == 3


def test_a_hash_is_the_same_in_every_process():
    code = "from test_journal import *; print([content_hash(make(1)) for make in KINDS.values()])"
    path = os.pathsep.join(str(ROOT / folder) for folder in ("tests", "tests/sorting"))
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": path}
    )
    assert printed.decode().strip() == str([content_hash(make(1)) for make in KINDS.values()])


def test_using_an_item_does_not_change_its_hash():
    item, stream = Plain(1), io.BytesIO(b"abc")
    before = content_hash([item, stream])
    assert item.cache and stream.read()
    assert content_hash([item, stream]) == before


def test_items_that_cannot_be_told_apart_need_a_key(tmp_path):
    names, journal = {object(): name for name in "bca"}, tmp_path / "j"
    with pytest.raises(InputError, match=r"cannot tell items 0 and 1 apart.*Pass key="):
        sort(names, never, journal=journal)
    with pytest.raises(InputError, match="key= must give"):
        sort(names, never, journal=journal, key=type)
    sort(names, lambda a, b: names[a] < names[b], journal=journal, key=names.get)
    result = sort(reversed(names), never, journal=journal, key=names.get)
    assert [names[item] for item in result.items] == list("abc")
    result.save_answers(tmp_path / "a.csv")
    saved = read_answers(tmp_path / "a.csv")
    assert saved.names == list("abc") and not np.triu(saved.wins).any()
    with pytest.raises(InputError, match="key=, which this call lacks"):
        sort(names, never, journal=journal)


def test_equal_items_need_no_key(tmp_path):
    assert sort([2, 1, 2], operator.lt, journal=tmp_path / "j").items == [1, 2, 2]
    assert sort([1, 2, 2], never, journal=tmp_path / "j").items == [1, 2, 2]


@pytest.mark.parametrize("key", [None, id])
def test_a_journal_of_format_1_is_refused_if_its_labels_are_alike(tmp_path, key):
    header = {"nsort_journal": 1, "settings": {}, "seed": 1, "items": ["Shy"] * 3}
    (tmp_path / "j").write_text(json.dumps(header) + "\n")
    with pytest.raises(InputError, match="gives several items the name Shy"):
        sort_kind("repr", [1, 2, 3], never, journal=tmp_path / "j", key=key)


@pytest.mark.parametrize("kind", ["array", "dataclass", "deep", "private", "row", "set"])
def test_a_journal_of_format_2_still_knows_its_items(tmp_path, kind):
    """Every later release must pass this with the fixtures unchanged."""
    journal = shutil.copy(ROOT / f"tests/fixtures/journal-2/{kind}.journal", tmp_path)
    assert sort_kind(kind, [3, 1, 2], never, journal=journal)[0] == [1, 2, 3]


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
