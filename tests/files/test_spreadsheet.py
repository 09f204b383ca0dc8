import csv
import io

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from nsort_cli.core.errors import InputError, ResultsWarning
from nsort_cli.files.spreadsheet import csv_text, parse_records, read_records, unguarded

COLUMNS = (("winner", "loser"), ("count",), ("count",))


def answers(text):
    return [
        (each.line, each.text("winner"), each.text("loser"), each.whole("count"))
        for each in parse_records(text, "f", *COLUMNS)
    ]


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_a_sheet_with_a_title_and_other_columns_reads(tmp_path, encoding, separator):
    text = (
        '"Pilot: winner and loser~~~\r\n\r\n Count ~"Notes\r\n(free)"~LOSER~Winner\r\n'
        "3~~caf\u00e9~#1\r\n~~~\r\n# a remark\r\n4~x~'-5~'tis\r\n"
    )
    (tmp_path / "f").write_bytes(text.replace("~", separator).encode(encoding))
    records = read_records(tmp_path / "f", *COLUMNS)
    assert [(each.line, each.fields) for each in records] == [
        (5, {"winner": "#1", "loser": "caf\u00e9", "count": "3"}),
        (8, {"winner": "'tis", "loser": "-5", "count": "4"}),
    ]


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        (["1.000", "14"], [1000, 14]),
        (["1,000", "14"], [1000, 14]),
        (["1,000", "14,0"], [1, 14]),
        (["14,0", "1.234e3"], [14, 1234]),
        (["1.000", "2.000.000"], [1000, 2000000]),
        (["1 000", "1'000", "1,00,000", "1E+03", "\u22122"], [1000, 1000, 100000, 1000, -2]),
    ],
)
def test_the_file_shows_what_its_marks_mean(counts, expected):
    text = "winner;loser;count\n" + "".join(f"a;b;{count}\n" for count in counts)
    assert [row[3] for row in answers(text)] == expected


def test_joined_files_may_order_their_columns_differently():
    text = "winner,loser,count\na,b,1\n\ufeffcount,loser,winner\n2,c,d"
    assert answers(text) == [(2, "a", "b", 1), (4, "d", "c", 2)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "f: the file is empty"),
        ("title\nwinner,looser\n", "f:2: the column loser is missing"),
        ("winner,loser,Winner\n", "f:1: the column winner is there twice"),
        ("winner,loser,count\na,b,1,000\n", "f:2: 4 fields under 3"),
        ("winner,loser,count\na,b\n", "f:2: 2 fields under 3"),
        ('winner,count,loser\na,1,"b\nc,2,d\n', "f:2: a quote"),
        ("winner;loser;count\na;b;1.000\n", "f:2: count: '1.000' is unclear"),
        ("winner,loser,count\na,b,1.5\n", "f:2: count: expected a whole number"),
        ("winner,loser,count\na,b,1e999\n", "f:2: count: expected a whole number"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(text, cause):
    with pytest.raises(InputError, match=cause):
        answers(text)


NAMES = st.text('ab ,;|"\n\u03b2', min_size=1).map(lambda name: f"x{name}x")


@given(st.lists(st.tuples(NAMES, NAMES, st.integers(0, 10**12))), st.sampled_from(",;\t| "))
def test_what_the_csv_module_writes_reads_back(rows, separator):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    writer.writerows([("winner", "loser", "count"), *rows])
    assert [row[1:] for row in answers(file.getvalue())] == rows


@example(["a\r=1+1", "a;=1+1"])
@given(st.lists(st.text("a=+-@;,'\" \t\r\n", max_size=7), min_size=1, max_size=3))
@settings(max_examples=500)
def test_no_spreadsheet_finds_a_formula_and_nsort_reads_the_same_text(fields):
    def cells(separator):
        return [*csv.reader(io.StringIO(csv_text([fields]), newline=""), delimiter=separator)]

    for separator in ",;\t":
        assert not any(
            x.lstrip(" ").startswith(tuple("=+-@")) for row in cells(separator) for x in row
        )
    [row] = cells(",")
    assert [*map(unguarded, row)] == fields


def test_numbers_are_written_as_numbers():
    assert csv_text([(-1, -1e-9, None, True, "a b")]) == "-1,-1e-09,,True,a b\n"


def test_a_guessed_encoding_gets_a_warning_and_keeps_names_apart(tmp_path):
    (tmp_path / "f").write_bytes(b"winner,loser\n\x81,\x8d\n")
    with pytest.warns(ResultsWarning, match="save it as UTF-8"):
        [record] = read_records(tmp_path / "f", *COLUMNS)
    assert record.text("winner") != record.text("loser")
