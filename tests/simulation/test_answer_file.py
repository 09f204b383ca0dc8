"""The layouts in which answers are published."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsort_cli.core.errors import InputError
from nsort_cli.simulation.noise.answer_file import read_answer_file
from nsort_cli.spec.experiment import load

COUNTS = {("bee", "ant"): 3, ("ant", "bee"): 1, ("cat", "bee"): 9, ("cat", "ant"): 6}
ANSWERS = [pair for pair, count in COUNTS.items() for _ in range(count)]


def counted(header, row):
    rows = (row.format(*pair, count, at=at) for at, (pair, count) in enumerate(COUNTS.items(), 1))
    return "\n".join([header, *rows, ""])


def listed(header, *rows):
    """One answer a row, in each of the forms in turn."""
    lines = (rows[at % len(rows)].format(*pair, at=at) for at, pair in enumerate(ANSWERS, 1))
    return "\n".join([header, *lines, ""])


@pytest.fixture
def read(tmp_path):
    def read(text, **named):
        (tmp_path / "f.csv").write_text(text)
        return read_answer_file(tmp_path / "f.csv", named)

    return read


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (counted("winner,loser,Freq", "{},{},{}"), "winner, loser, Freq (count); ignored: none"),
        (counted('"","winner","loser","n"', '"{at}","{}","{}",{}'), "n (count); ignored: none"),
        (counted("winner,loser,n,wins", "{},{},50,{}"), "wins (count); ignored: n"),
        (counted("winner,loser,count,n", "{},{},{},50"), "winner, loser, count; ignored: n"),
        (counted("winner,loser,count,tie", "{},{},{},2"), "ignored: tie"),
        (listed("n,winner,loser", "{at},{},{}"), "winner, loser; ignored: n"),
        (listed("winner,loser,n", "{},{},3"), "winner, loser; ignored: n"),
        (listed("winner,loser,frequency", "{},{},daily"), "ignored: frequency"),
        (counted('"winner" "loser" "Freq"', '"r{at}" "{}" "{}" {}'), "Freq (count)"),
        (counted('"winner" "loser" "Freq" ', '"{at}" "{}" "{}" {} '), "Freq (count)"),
        (counted("winner;loser;Freq;", "{at};{};{};{}"), "Freq (count)"),
        (listed("won\tlost\tage", "{at}\t{}\t{}\tNA", "{at}\t{}\t{}\t3"), "ignored: age"),
        (
            listed("judge,candidate_chosen,candidate_not_chosen", "j{at},{},{}"),
            "candidate_chosen (winner), candidate_not_chosen (loser); ignored: judge",
        ),
        (listed("notChosen;chosen", "{1};{0}"), "chosen (winner), notChosen (loser)"),
        (listed("Winner ID,Loser ID", "{},{}"), "Winner ID (winner)"),
        (listed("left,right,winner", "{0},{1},left", "{1},{0},Right"), "left (item), right (item)"),
        (listed("left,right,winner", "{0},{1},{0}", "{1},{0},{0}", "{1},{0},right"), "winner;"),
        (listed("model_a,model_b,winner", "{0},{1},model_a", "{1},{0},B"), "model_a (item)"),
        (listed("item1,item2,choice", "{0},{1},1", "{1},{0},2"), "choice (winner)"),
    ],
)
def test_a_usual_layout_is_read_and_its_columns_are_named(read, text, note):
    counts, [said] = read(text)
    assert counts == COUNTS and note in said


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (counted("Var1,Var2,k", "{1},{0},{2}"), {"winner": "var2", "loser": "Var1", "count": "k"}),
        (listed("winner,loser", "{1},{0}"), {"winner": "loser", "loser": "winner"}),
        (listed("left,right,pick", "{1},{0},right"), {"winner": "pick"}),
        (listed("top,loser", "{},{}"), {"winner": "top"}),
        (listed("won,rest", "{},{}"), {"winner": "won", "loser": "rest"}),
        (listed("winner,loser,n", "{},{},7", "{},{},2"), {"count": "none"}),
    ],
)
def test_the_options_name_any_other_headings(read, text, named):
    assert read(text, **named).counts == COUNTS


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (
            listed("winner,loser", "{},{}") + "cat,cat\nant,ant",
            "2 rows with an item against itself",
        ),
        (listed("winner,loser", "{},{}") + "tie,tie\ndraw,\nTie,ant", "3 rows with a tie"),
        (listed("winner,loser,tie", "{},{},FALSE") + "ant,cat,TRUE", "1 row with a tie"),
        (listed("winner,loser,result", "{},{},win") + "ant,cat,Draw", "1 row with a tie"),
        (
            counted("winner,loser,n,draw", "{},{},{},0") + "ant,cat,4,1",
            "1 row with a tie (4 answers)",
        ),
        (counted("winner,loser,n", "{},{},{}") + "cat,cat,0\nant,cat,NA", "1 row with no answer"),
        (
            listed('"won" "lost"', '"{at}" "{}" "{}"') + '"x" NA "ant"\n"y" NA NA',
            "2 rows with no answer",
        ),
        (
            listed("left,right,winner", "{0},{1},left") + "ant,cat,tie\nant,cat,\nant,ant,left",
            "1 row with a tie, 1 row with no answer, 1 row with an item against itself",
        ),
    ],
)
def test_rows_that_order_nothing_are_left_out_and_counted(read, text, note):
    counts, notes = read(text)
    assert counts == COUNTS and notes[-1] == f"left out: {note}"


@pytest.mark.parametrize("name", ["NA", "tie"])
def test_such_a_word_is_an_item_if_it_meets_every_other(read, name):
    counts, notes = read(listed("winner,loser", "{},{}").replace("bee", name))
    assert counts[name, "ant"] == 3 and not notes


def test_a_bare_na_among_quoted_names_is_no_item_though_it_meets_every_other(read):
    table = counted('"winner","loser","Freq"', '"{}","{}",{}')
    assert read(table + 'NA,"ant",0\nNA,"bee",2\nNA,"cat",0').counts == COUNTS


def test_a_choice_that_could_be_an_item_or_a_side_is_settled_by_the_other_rows(read):
    table = "item1,item2,winner\n2,1,1\n"
    assert read(table + "3,1,3").counts == {("1", "2"): 1, ("3", "1"): 1}
    assert read(table + "3,4,2").counts == {("2", "1"): 1, ("4", "3"): 1}
    with pytest.raises(InputError, match="csv:2: '1' could be the item or the side"):
        read(table)


@pytest.mark.parametrize(
    ("text", "named", "message"),
    [
        ("Our study\nx,y,z\na,b,1", {}, "csv:2: .*headings: x, y, z.* winner, loser and count"),
        ("x,y\na,b", {"winner": "x", "loser": "w"}, "'x' and 'w' are not both among"),
        ("x,y\n1,2", {"winner": "x", "loser": "y", "count": "x"}, "must name different columns"),
        pytest.param("x" * 200_000, {}, "not both among", id="too long a field"),
        ("winner,loser\na,b", {"count": "k"}, "no column is headed 'k'"),
        ("left,right,winner\nant,bee,cat", {}, "csv:2: winner: expected 'ant', 'bee', left"),
        ("item1,item2,winner\nant,bee,0", {}, "csv:2: winner: expected"),
        ("item1,item2,winner\nant,bee,-1", {}, "csv:2: winner: expected"),
        ("winner,loser\nbee,ant,3\ncat,bee,4", {}, "csv:2: 3 fields under 2 headings"),
        ("winner,loser,Freq\nbee,ant,3\ncat,bee,many", {}, "csv:3: freq: expected a whole"),
        ("left,right,winner\nant,bee,tie", {}, "no answers under the header.*1 row with a tie"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, named, message):
    with pytest.raises(InputError, match=message):
        read(text, **named)


WORDS = ["winner", "loser", "left", "right", "n", "tie", "NA", "1", "2", "a", "", '"', "result"]


@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=4), max_size=5), st.integers(0, 2))
def test_any_table_is_read_or_refused(tmp_path_factory, rows, header):
    path = tmp_path_factory.mktemp("any") / "f.csv"
    start = ["", "winner,loser,n\n", "left,right,winner\n"][header]
    path.write_text(start + "\n".join(map(",".join, rows)))
    try:
        counts, _ = read_answer_file(path, {})
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert all(winner and loser and winner != loser for winner, loser in counts)


def test_the_layout_is_no_part_of_a_cell_and_a_stored_spec_keeps_the_headings(tmp_path):
    def loaded(text, **named):
        (tmp_path / "f.csv").write_text(text)
        noise = {"name": "recorded", "file": str(tmp_path / "f.csv"), **named}
        return load({"algorithm": "bz", "noise": noise, "trials": 1})

    plain = loaded(counted("winner,loser,count", "{},{},{}"))
    named = loaded(counted("x,y,z", "{},{},{}"), winner="x", loser="y", count="z")
    again = load(json.loads(json.dumps(named.resolved)))
    assert plain.cells[0].id == named.cells[0].id == again.cells[0].id
