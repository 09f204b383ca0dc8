import json
import pickle
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import assert_frequency, nsort, stored, summary, write_spec

from nsort_cli.core.cell import Cell
from nsort_cli.core.errors import InputError
from nsort_cli.simulation.batch import run_batch, sampler
from nsort_cli.simulation.noise.recorded import RecordedAnswers, order_from_answers
from nsort_cli.simulation.noise.registry import begin_trial, noise_of, wrong_chance
from nsort_cli.spec.experiment import load

# The wrong shares are 1/4 on ant and bee, 1/10 on bee and cat, and 0 on ant and cat.
ANSWERS = "winner,loser,count\nbee,ant,3\nant,bee,1\ncat,bee,9\nbee,cat,1\ncat,ant,6\n"
ORDER = "ant\nbee\ncat\n"
ONE_VOTE = {"name": "merge-vote", "repeats": 1}


def spec_in(folder, answers=ANSWERS, order=ORDER, **keys):
    folder.mkdir(exist_ok=True)
    noise = {"name": "recorded", "file": "answers.csv"} | ({"order": "truth.txt"} if order else {})
    for name, content in (("answers.csv", answers), ("truth.txt", order or "")):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    path = folder / "spec.json"
    path.write_text(json.dumps({"algorithm": ONE_VOTE, "noise": noise, "trials": 200, **keys}))
    return path


def cell_in(folder, *files, **keys):
    [cell] = load(spec_in(folder, *files, **keys)).cells
    return cell


def test_n_and_p_come_from_the_answers(tmp_path):
    cell = cell_in(tmp_path)
    assert (cell.n, cell.p, cell.noise) == (3, 2 / 20, "recorded")
    noise = noise_of(cell)
    begin_trial(noise, 1)
    assert [wrong_chance(noise, *pair) for pair in ((0, 1), (2, 1), (0, 2))] == [0.25, 0.1, 0]
    assert load(tmp_path / "spec.json").notes == ()


def test_a_given_p_serves_the_other_noises_only(tmp_path):
    alone = load(spec_in(tmp_path, p=[0.2, 0.3]))
    assert [cell.id for cell in alone.cells] == [cell_in(tmp_path).id]
    assert "p is not used" in alone.notes[0]
    noise = ["flip", {"name": "recorded", "file": "answers.csv"}]
    mixed = load(spec_in(tmp_path, noise=noise, n=3, p=[0.2, 0.3]))
    assert [cell.p for cell in mixed.cells] == [0.2, 0.3, 0.1]
    again = load(json.loads(json.dumps(mixed.resolved)))
    assert [cell.id for cell in again.cells] == [cell.id for cell in mixed.cells]


def test_a_smaller_n_takes_each_subset_equally_often(tmp_path):
    answers = "winner,loser\n" + "".join(f"{b},{a}\n" for a, b in combinations("abcdef", 2))
    noise, seen = noise_of(cell_in(tmp_path, answers, None, n=3)), Counter()
    for salt in range(4000):
        begin_trial(noise, salt)
        seen[tuple(noise.drawn)] += 1
    assert set(seen) == set(combinations(range(6), 3))
    assert stats.chisquare(list(seen.values())).pvalue > 1e-5


def test_a_question_is_a_draw_from_its_pairs_answers(tmp_path):
    trials = sampler(cell_in(tmp_path, n=2), 1)(0, 100_000)
    assert_frequency(trials.error.sum(), 100_000, (0.25 + 0.1 + 0) / 3)


def test_a_plugin_gets_the_same_noise(tmp_path):
    plugin = tmp_path / "once.py"
    plugin.write_text(
        "import nsort_cli\n@nsort_cli.algorithm('once')\n"
        "def once(n, less, rng):\n    return [0, 1] if less(0, 1) else [1, 0]\n"
    )
    spec = spec_in(tmp_path, algorithm="once", n=2, trials=3000)
    nsort("run", spec, "--plugin", plugin, "-o", tmp_path / "out", "-j", 1)
    assert_frequency(stored(tmp_path / "out").error.sum(), 3000, (0.25 + 0.1 + 0) / 3)


def test_a_worker_and_a_reader_need_no_file(tmp_path):
    spec = spec_in(tmp_path)
    [cell] = load(spec).cells
    nsort("run", spec, "-o", tmp_path / "out", "-j", 1)
    (tmp_path / "answers.csv").unlink()
    result = run_batch(pickle.loads(pickle.dumps(cell)), 0, range(200), 60)
    np.testing.assert_array_equal(result.trials.kendall, stored(tmp_path / "out").kendall)
    [row] = summary(tmp_path / "out")
    assert (row["cell"], row["noise_digest"], row["p"]) == (cell.id, cell.noise_digest, 0.1)
    without_table = run_batch(Cell.from_json(cell.to_json()), 0, range(1), 60)
    assert "recorded answers" in without_table.failure


def test_two_recordings_with_one_p_are_never_pooled_or_matched(tmp_path):
    other = "winner,loser,count\nbee,ant,9\nant,bee,1\ncat,bee,3\nbee,cat,1\ncat,ant,6\n"
    for name, answers in (("a", ANSWERS), ("b", other)):
        nsort("run", spec_in(tmp_path / name, answers), "-o", tmp_path / name / "out", "-j", 1)
    first, second = summary(tmp_path)
    assert first["p"] == second["p"] and first["trials"] == second["trials"] == 200
    baseline = tmp_path / "baseline.csv"
    baseline.write_text(nsort("summarize", tmp_path / "a", "--format", "csv").stdout)
    nsort("check", tmp_path / "a", "--baseline", baseline)
    assert "missing" in nsort("check", tmp_path / "b", "--baseline", baseline, status=1).output


def test_other_cells_keep_their_identity_and_their_record(tmp_path):
    [cell] = load(write_spec(tmp_path, algorithm="certify", n=2, p=0)).cells
    assert cell.id == "0b092406d2b70332"  # as first released
    assert not {"noise_digest", "noise_table"} & set(cell.to_json())


@pytest.mark.parametrize(
    ("answers", "order"),
    [
        (ANSWERS, None),
        (ANSWERS.replace(",", ";").upper().encode("utf-16"), ORDER),
        (
            ANSWERS.replace("bee,ant,3", "Bee,ANT,1\n\n,,\nbee , ant,2\nant,cat,0")
            + ",,20\nTotal,,20",
            ORDER,
        ),
        (ANSWERS.replace("ant", "gn\xfc").encode("cp1252"), "Gnu\u0308\nbee\ncat"),
        (ANSWERS.replace("ant", "A").replace("bee", "a"), "A\na\ncat"),
        (ANSWERS.replace("ant", '"ant, ""red"""'), 'ant, "red"\nbee\ncat'),
        (ANSWERS.replace("ant", "'=1+1").replace("bee", "#2"), "'=1+1\n#2\ncat"),
        (
            "Pilot, May\n\nwho\tLoser\tWinner\n"
            + "".join(
                f"x\t{a}\t{b}\n" * int(k) for b, a, k in (r.split(",") for r in ANSWERS.split()[1:])
            ),
            ORDER,
        ),
        (ANSWERS, '\ufeff"ant",,\r\n,,\r\n"bee",,\r\n"cat",,\r\n'),
        (ANSWERS, "Pilot\nRank;Item\n1;ant\n2;bee\n3;cat\n"),
        (ANSWERS, "Our pilot\n\nant\n# nearly tied\nbee\ncat"),
        (ANSWERS, "ant, bee, cat"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_the_identity_is_that_of_the_counts_and_the_order(tmp_path, answers, order):
    assert cell_in(tmp_path / "saved", answers, order).id == cell_in(tmp_path / "plain").id


def test_another_count_or_order_is_another_cell(tmp_path):
    files = [(ANSWERS, ORDER), (ANSWERS.replace("6", "7"), ORDER), (ANSWERS, "bee\nant\ncat")]
    assert len({cell_in(tmp_path, *pair).noise_digest for pair in files}) == 3


def test_it_says_what_it_assumed_and_what_cannot_be_mended(tmp_path):
    [note] = load(spec_in(tmp_path, order=None)).notes
    assert "taken from the answers: ant < bee < cat" in note
    [note] = load(spec_in(tmp_path, order="bee\nant\ncat")).notes
    assert "1 of 3 pairs" in note and "'bee' and 'ant'" in note


@pytest.mark.parametrize(
    ("answers", "order", "keys", "message"),
    [
        (ANSWERS.replace("cat,ant,6", "cat,ant,0"), ORDER, {}, "'ant' and 'cat' has no answers"),
        (ANSWERS + "catt,ant,1\n", None, {}, "and 'catt' has no answers"),
        (
            ANSWERS.replace(",9", ",-9"),
            ORDER,
            {},
            r"csv:4: the count -9 of 'cat' over 'bee' is neg",
        ),
        (ANSWERS.replace(",9", ",1.5"), ORDER, {}, "csv:4: count: expected a whole number"),
        (ANSWERS.replace(",9", ",1e30"), ORDER, {}, "csv:4: .* above the limit"),
        (ANSWERS + "cat,,1\n", ORDER, {}, "csv:7: the loser is missing"),
        ("winner,loser\n", ORDER, {}, "no answers under the header"),
        ("winner,loser\na,b\nb,a\n", None, {}, "they show no order"),
        (ANSWERS, "ant\nbee\n", {}, "unknown item 'cat'"),
        (ANSWERS, ORDER + "dog\n", {}, "txt:4: unknown item 'dog'"),
        (ANSWERS, "dog\n" + ORDER, {}, "txt:1: unknown item 'dog'"),
        (ANSWERS, ORDER + "Bee\n", {}, "txt:4: 'Bee' is listed twice"),
        (ANSWERS, "ant,bee\nbee,ant\ncat,cat\n", {}, "two columns list the items"),
        (ANSWERS, "cat\nbee\nant\n", {}, "90% of the answers are wrong.*smallest first"),
        (ANSWERS, "\n", {}, "the file is empty"),
        (ANSWERS, ORDER, {"n": 4}, "4 is more than the 3 items"),
        (ANSWERS, ORDER, {"noise": "recorded"}, "needs the option file"),
        (ANSWERS, ORDER, {"noise": {"name": "recorded", "file": "no.csv"}}, "cannot read.*no.csv"),
        (ANSWERS, ORDER, {"noise": {"name": "flip", "file": "a"}}, "an option of recorded"),
        (ANSWERS, ORDER, {"file": "answers.csv"}, "belongs in an entry: `noise"),
    ],
)
def test_a_mistake_is_named(tmp_path, answers, order, keys, message):
    with pytest.raises(InputError, match=message):
        load(spec_in(tmp_path, answers, order, **keys))


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(2, 9))
def test_the_inferred_order_follows_the_majorities(seed, n):
    rng = np.random.default_rng(seed)
    wins, truth = rng.integers(1, 50, (n, n)) * (1 - np.eye(n, dtype=int)), rng.permutation(n)
    order = order_from_answers(RecordedAnswers(None, [], wins, {}))
    assert all(wins[b, a] >= wins[a, b] for a, b in pairwise(order))
    for a, b in combinations(truth, 2):
        wins[b, a] = wins[a, b] + rng.choice([1, 500])
    assert order_from_answers(RecordedAnswers(None, [], wins, {})) == truth.tolist()


FILLED = {"name": "recorded", "file": "answers.csv", "fill": True}
CHAIN = "winner,loser,count\nbee,ant,3000\nant,bee,1000\ncat,bee,9000\nbee,cat,1000\n"


def test_fill_gives_a_missing_pair_the_product_of_the_odds(tmp_path):
    with pytest.raises(InputError, match="fill: true"):
        cell_in(tmp_path, CHAIN)
    loaded = load(spec_in(tmp_path, CHAIN, noise=FILLED))
    [cell] = loaded.cells
    assert list(cell.noise_table) == [0.25, pytest.approx(1 / (1 + 3 * 9), rel=0.01), 0.1]
    assert cell.p == pytest.approx(1 / 7) and "1 of the 3 pairs have no answers" in loaded.notes[0]
    assert load(json.loads(json.dumps(loaded.resolved))).cells[0].id == cell.id


def test_fill_changes_nothing_where_no_pair_is_missing(tmp_path):
    assert cell_in(tmp_path, noise=FILLED).id == cell_in(tmp_path, ANSWERS, None).id


@pytest.mark.parametrize("count", [1, 10**10])
def test_fill_orders_a_chain_of_unanimous_answers(tmp_path, count):
    answers = "winner,loser,count\n" + "".join(f"{b},{a},{count}\n" for a, b in pairwise("dbeac"))
    loaded = load(spec_in(tmp_path, answers, noise=FILLED))
    assert "d < b < e < a < c" in loaded.notes[1] and max(loaded.cells[0].noise_table) < 0.4


@pytest.mark.parametrize("rest", ["dog,elk,1\n", "dog,elk,1\ndog,cat,0\n"])
def test_fill_refuses_items_that_no_chain_joins(tmp_path, rest):
    with pytest.raises(InputError, match="no chain of answers joins 'dog' to 'ant'"):
        cell_in(tmp_path, CHAIN + rest, noise=FILLED)


def test_noises_go_by_their_labels_or_files_and_stand_side_by_side(tmp_path):
    def table(*noises, flags=()):
        nsort("run", spec_in(tmp_path, noise=noises, n=3, p=[0.2, 0.3]), "-o", out, "-j", 1)
        flags = "--across", "noise", "--pivot", "p", "--format", "csv", *flags
        return nsort("summarize", out, *flags).stdout.splitlines()

    out = tmp_path / "out"
    spec_in(tmp_path / "other", CHAIN.replace("3000", "9000"))
    files = FILLED | {"file": "other/answers.csv"}, {"name": "recorded", "file": "answers.csv"}
    (tmp_path / "pilot.csv").write_text(ANSWERS + "cat,ant,20\n")
    pilot = {"name": "recorded", "file": "pilot.csv"}
    assert table(files[1], pilot) == [
        "series,n,p,answers.csv,pilot.csv",
        "merge-vote repeats=1,3,,0.1,0.05",
    ]
    before = {row["cell"] for row in summary(out)}
    assert table(files[1], pilot | {"label": "crowd"}, {"name": "flip", "label": "ideal"}) == [
        "series,n,p,ideal,answers.csv,crowd",
        "merge-vote repeats=1,3,0.2,0.2,0.1,0.05",
        "merge-vote repeats=1,3,0.3,0.3,0.1,0.05",
    ]
    assert {row["cell"] for row in summary(out) if row["noise"] == "recorded"} == before
    named = load(spec_in(tmp_path, noise=files)).cells
    assert [cell.noise_label for cell in named] == [
        "other/answers.csv",
        f"{tmp_path.name}/answers.csv",
    ]
    with pytest.raises(InputError, match="has the label 'x' already"):
        load(spec_in(tmp_path, noise=[pilot | {"label": "x"}, {"name": "flip", "label": "x"}]))
