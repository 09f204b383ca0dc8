"""nsort sort"""

import io
import json
import os
import pty
import re
import select
import shlex
import shutil
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest
from support import COMMAND, ROOT, finish, nsort, start, summary, wait_for, write_spec

from nsort_cli import InputError, ResultsWarning
from nsort_cli.sorting.item_file import read_items

SHORTER = 'if [ ${#1} -lt ${#2} ]; then echo 1; else echo " 2 "; fi'
WORDS = ["a", "-h", "=b,", "$(c)", "d 'e'", '"f" ;*', "ü \\ `g` \x1b[1m |"]


def shell(script):
    return shlex.join(["sh", "-c", script, "judge"])


@pytest.fixture(autouse=True)
def items(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("items.txt").write_text("\n".join(reversed(WORDS)), encoding="utf-8")


def files():
    return [path.name for path in Path().iterdir()]


def sort(*flags, judge=SHORTER, status=0):
    return nsort("sort", "items.txt", "--judge", shell(judge), *flags, status=status)


def test_standard_output_has_the_items_alone():
    result = sort("-j", 4)
    assert result.stdout.splitlines() == WORDS and files() == ["items.txt"]
    assert re.match(r"Sorting 7 items with certify-robust: about \d+ questions", result.stderr)
    assert "is certified" in result.stderr


def test_an_algorithm_that_can_do_without_p_does():
    result = sort("-a", "posterior-matching")
    assert result.stdout.splitlines() == WORDS and "is certified" in result.stderr
    assert "gu-xu must be told p" in sort("-a", "gu-xu", status=2).stderr


def test_json_has_everything_and_follows_reverse():
    Path("items.txt").write_text("bb\na\nccc\na\n")
    report = json.loads(sort("--format", "json", "--reverse", "--seed", 3).stdout)
    assert report["items"] == ["ccc", "bb", "a", "a"]
    assert report["rank_intervals"] == [[0, 0], [1, 1], [2, 3], [2, 3]]
    assert (report["stopped"], report["unproven"], report["seed"]) == ("certified", [], 3)
    assert sum(answer["count"] for answer in report["answers"]) == report["queries"]


def test_an_unproven_order_is_printed_with_status_1_and_can_be_finished():
    result = sort("--max-queries", 40, "--seed", 1, status=1)
    assert result.stdout.splitlines() == WORDS and "--max-queries was too low" in result.stderr
    assert "40 from the journal" in sort("--seed", 1).stderr


def test_saved_answers_are_a_recorded_noise(tmp_path):
    Path("items.txt").write_text("\n".join(WORDS[:6]))
    sort("--budget", 15, "--no-repeat", "--save-answers", "answers.csv")
    Path("order.txt").write_text("\n".join(WORDS[:6]))
    noise = {"name": "recorded", "file": "answers.csv", "order": "order.txt"}
    spec = write_spec(tmp_path, algorithm="merge-vote", n=6, p=None, noise=noise)
    nsort("run", spec, "-o", "out", "-j", 1)
    assert summary("out")[0]["errors"] == 0


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ("echo 1; echo quota >&2; exit 3", "exited with 3, saying 'quota'"),
        ("echo maybe", "printed 'maybe'"),
        ("yes", "and not 1 or 2"),
        ("sleep 60", "timed out after 0.5 s"),
    ],
)
@pytest.mark.slow
def test_a_failing_judge_is_tried_again_and_then_stops_the_run(failure, cause):
    judge = f'echo >>calls; if [ "$(wc -l <calls)" -gt 5 ]; then {failure}; else {SHORTER}; fi'
    flags = ("--journal", "j", "--retries", 1, "--timeout", 0.5, "--save-answers", "a.csv")
    result = sort(*flags, judge=judge, status=1)
    assert cause in result.stderr and "5 answers are kept in j" in result.stderr
    assert not result.stdout and len(Path("calls").read_text()) == 7 and Path("a.csv").exists()
    assert "5 from the journal" in sort("--journal", "j").stderr


def test_ctrl_c_keeps_the_answers_under_way():
    judge = shell("echo >>calls; until [ -e go ]; do sleep 0.05; done; echo 1")
    process = start("sort", "items.txt", "--judge", judge, "-j", 3, "-a", "merge-vote", "--seed", 1)
    try:
        wait_for(lambda: Path("calls").exists() and len(Path("calls").read_text()) == 3)
        os.killpg(process.pid, signal.SIGINT)
        assert any("Waiting" in line for line in process.stderr)
    finally:
        Path("go").touch()
    assert "3 answers are kept in nsort-" in finish(process, status=130)


def test_a_passing_failure_is_survived():
    judge = f"if [ -e failed ]; then {SHORTER}; else touch failed; fi"
    assert sort(judge=judge).stdout.splitlines() == WORDS


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--judge", "no-such-judge"], "was not found"),
        (["--judge", "sh 'x"], "no closing quotation"),
        (["--jobs", 2], "needs --judge"),
        (["--stream"], "needs --judge"),
        (["--judge", "true", "--both-orders", "-a", "certify"], "needs --no-repeat"),
        (["--judge", "true", "--journal", "items.txt"], "not a journal"),
        (["--judge", "true", "--save-answers", "items.txt"], "would overwrite"),
        (["--judge", "true", "--save-answers", "items.txt/a"], "cannot write"),
        (["--judge", "true", "--budget", 5, "-a", "certify"], "unknown certify option"),
    ],
)
def test_bad_flags_are_refused_before_any_question(flags, cause):
    assert cause in nsort("sort", "items.txt", *flags, status=2).stderr


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("a.txt", "é\r\n\r\n b \r\n#c".encode("utf-16"), ["é", "b", "#c"]),
        ("a.txt", "é\rb,\r".encode(), ["é", "b,"]),
        ("a.txt", b'"Heroes\n6" nail\n7"\n', ['"Heroes', '6" nail', '7"']),
        ("a.txt", "a\u2028b\n007\n".encode("utf-8-sig"), ["a\u2028b", "007"]),
        ("a.txt", b'"a, b"\t\nc\t\n"6"" nail"\t\n', ["a, b", "c", '6" nail']),
        ("a.txt", b'"Heroes"\nLow\n', ['"Heroes"', "Low"]),
        ("a.txt", b'"To be, or not"\n"Go, go"\n', ['"To be, or not"', '"Go, go"']),
        ("a.csv", b'"a; b";;\n;;\n"c";;\n', ["a; b", "c"]),
        ("a.csv", b'"a, b"\n"c"\n', ["a, b", "c"]),
    ],
)
def test_items_are_read_as_they_were_saved(name, data, expected):
    Path(name).write_bytes(data)
    assert read_items(Path(name)) == expected


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b" \n", "no items"), (b"abcd\nP\0K", "a.csv:2: this is not"), (b'"a\nb"', "more than one")],
)
def test_a_file_that_holds_no_list_is_refused(data, cause):
    Path("a.csv").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_items(Path("a.csv"))


@pytest.mark.parametrize("name", ["-", "a.txt", "a.csv"])
@pytest.mark.parametrize(
    "data", [b'a\n"b\nc"\nd', b'"b\r\n\r\n""c"""\r\n', b'a,"b\nc"\nd,e\n', b'a\t1\n"b\rc"\t2\n']
)
def test_a_cell_of_several_lines_is_refused_wherever_it_comes_from(monkeypatch, name, data):
    Path(name).write_bytes(data)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    with pytest.raises(InputError, match="more than one line"):
        read_items(Path(name))


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("北京", "gbk"),
        ("北", "gbk"),
        ("北京", "big5"),
        ("кот", "cp1251"),
        ("да", "koi8-r"),
        ("ネコ", "shift_jis"),
        ("서울", "euc-kr"),
        ("Łódź", "cp1250"),
        ("café", "mac-roman"),
    ],
)
def test_an_unlikely_encoding_is_refused_until_it_is_named(word, encoding):
    Path("items.txt").write_bytes(f"{word}\nx\n".encode(encoding))
    assert "--encoding" in sort(status=2).stderr
    result = sort("--encoding", encoding, "--budget", 1)
    assert set(result.stdout.split()) == {word, "x"} and "warning" not in result.stderr


@pytest.mark.parametrize("word", ["é", "ação", "Größe", "20 °C", "“Él”", "£5", "5 µm²", "¿Qué?"])
def test_a_likely_encoding_is_used_with_a_warning(word):
    Path("a.txt").write_bytes(f"{word}\nx\n".encode("cp1252"))
    with pytest.warns(ResultsWarning, match="--encoding"):
        assert read_items(Path("a.txt")) == [word, "x"]


@pytest.mark.parametrize(
    ("encoding", "cause"),
    [("klingon", "no text encoding"), ("base64", "no text encoding"), ("ascii", "not readable as")],
)
def test_an_encoding_that_cannot_be_used_is_refused(encoding, cause):
    assert cause in sort("--encoding", encoding, status=2).stderr


def test_answers_are_saved_though_nobody_reads_the_order():
    flags = "--judge", shell(SHORTER), "--budget", 5, "--seed", 1, "--save-answers", "a.csv"
    process = start("sort", "items.txt", *flags)
    process.stdout.close()
    assert "answers are kept in nsort-" in process.stderr.read() and process.wait() == 1
    assert Path("a.csv").read_text().startswith("winner,loser,count\n")


JUDGE = """echo . >> calls
if [ $(wc -l < calls) = 19 ]; then exit 3; fi
if [ ${{#2}} {} ${{#3}} ]; then echo 1; else echo 2; fi
"""


def run_script(test, *flags, status, command="sh judge.sh calls"):
    """The judge fails at its 19th call, and keeps its count in a file that its command names."""
    Path("calls").touch()
    Path("judge.sh").write_text(JUDGE.format(test))
    return nsort("sort", "items.txt", "--judge", command, "--retries", 0, *flags, status=status)


@pytest.mark.parametrize("command", ["sh judge.sh calls", "sh -c 'sh ./judge.sh x \"$@\"' judge"])
def test_a_mended_judge_is_not_given_the_old_answers_unasked(command):
    run_script("-gt", status=1, command=command)
    [journal] = Path().glob("*.journal")
    before = journal.read_bytes()
    message = run_script("-lt", status=2, command=command).stderr
    assert "judge.sh changed" in message and "delete" in message
    assert f"--journal {journal}" in message and journal.read_bytes() == before
    journal.unlink()
    assert run_script("-lt", status=0, command=command).stdout.splitlines() == WORDS


def test_a_judge_that_only_wrote_to_its_log_carries_on():
    run_script("-lt", status=1)
    result = run_script("-lt", status=0)
    assert "18 from the journal" in result.stderr and "warning" not in result.stderr


def test_a_named_journal_warns_of_every_other_judge_that_it_holds():
    run_script("-lt", "--journal", "j", status=1)
    for test in ("-le", "-lt"):  # the second finds the answers of the first
        assert "judge.sh changed" in run_script(test, "--journal", "j", status=0).stderr
    assert "the judge was 'sh judge.sh calls'" in sort("--journal", "j").stderr


def test_a_judge_that_is_edited_while_it_runs_gets_a_warning():
    Path("rules").touch()
    script = f"echo . >> calls; [ $(wc -l < calls) = 5 ] && echo x > rules; {SHORTER}"
    assert "rules changed while the sort ran" in sort(judge=script).stderr


def test_a_sheet_of_several_columns_gets_a_warning():
    Path("a.csv").write_text("a,1\nb,2\n")
    with pytest.warns(ResultsWarning, match="not a single column"):
        assert read_items(Path("a.csv")) == ["a,1", "b,2"]


def test_the_example_judge_runs_on_items_from_standard_input():
    seeded = (  # by the number of calls so far, as each is a new process
        "import random, runpy; calls = open('calls', 'a'); calls.write('.'); "
        "random.seed(calls.tell()); "
        f"runpy.run_path({str(ROOT / 'examples/judge.py')!r}, run_name='__main__')"
    )
    judge = shlex.join([sys.executable, "-S", "-c", seeded])
    command = [*COMMAND, "sort", "-", "--judge", judge, "--error-target", "1e-6", "--seed", "1"]
    done = subprocess.run(command, input=b"sheep\nmouse\n", capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"mouse\nsheep\n")


class Person:
    """Sits at a real pseudo-terminal."""

    def __init__(self, *flags):
        self.screen, self.terminal = pty.openpty()
        self.process = subprocess.Popen(
            [*COMMAND, "sort", "items.txt", "--seed", "1", *flags],
            stdin=self.terminal,
            stdout=subprocess.PIPE,
            stderr=self.terminal,
            start_new_session=True,
        )

    def question(self):
        """Its number and items, or None once the command has ended."""
        text = b""
        while not (found := re.search(rb"Question (\d+).*\n  1\) (.*)\r\n  2\) (.*)\r\n> ", text)):
            if select.select([self.screen], [], [], 0.05)[0]:
                text += os.read(self.screen, 4096)
            elif self.process.poll() is not None:
                return None
        return int(found[1]), found[2], found[3]

    def press(self, keys):
        os.write(self.screen, keys)
        return self.question()

    def answer(self, question, truly=True):
        return self.press(b"1" if (question[1] < question[2]) == truly else b"2")

    def leave(self):
        output = self.process.communicate()[0]
        assert termios.tcgetattr(self.terminal)[3] & termios.ECHO
        os.close(self.screen)
        os.close(self.terminal)
        return self.process.returncode, output


def test_a_person_can_undo_stop_and_go_on():
    Path("items.txt").write_text("c\na\nb\n")
    person = Person("--format", "json")
    first = person.question()
    second = person.answer(first, truly=False)
    assert person.press(b"x\x1b[15~u") == first and second[0] == 2
    third = person.answer(person.answer(first))
    assert person.press(b"q") is None and person.leave() == (130, b"")

    person = Person("--format", "json")
    question = person.question()
    assert question == third and third[0] == 3
    while question:
        question = person.answer(question)
    status, output = person.leave()
    report = json.loads(output)
    assert (status, report["items"], files()) == (0, ["a", "b", "c"], ["items.txt"])
    assert all(answer["winner"] > answer["loser"] for answer in report["answers"])


def test_a_person_is_asked_no_pair_twice_and_may_call_a_tie():
    Path("items.txt").write_text("e\nc\na\nd\nb\n")
    person, asked = Person("--format", "json"), []
    question = person.question()
    while question:
        asked.append(frozenset(question[1:]))
        question = person.press(b"t") if asked[-1] == {b"c", b"d"} else person.answer(question)
    status, output = person.leave()
    report = json.loads(output)
    assert (status, report["items"], report["ties"]) == (0, list("abcde"), [["c", "d"]])
    assert len(set(asked)) == len(asked) and not report["certified"]


def test_a_person_carries_on_a_proof_that_a_journal_has_begun():
    Path("items.txt").write_text("\n".join("fcadeb"))
    shutil.copy(ROOT / "tests/fixtures/journal-1/certify-robust.journal", "j")
    seed = json.loads(Path("j").read_text().splitlines()[0])["seed"]
    person = Person("--journal", "j", "--seed", str(seed))
    assert person.question() is None and person.leave() == (0, b"a\nb\nc\nd\ne\nf\n")


def test_without_a_terminal_it_asks_for_a_judge():
    command = [*COMMAND, "sort", "items.txt"]
    done = subprocess.run(command, input=b"", capture_output=True, start_new_session=True)
    assert done.returncode == 2 and b"give --judge" in done.stderr


def test_it_says_when_the_answers_found_were_given_and_how_to_start_afresh():
    sort("--max-queries", 9, status=1)
    [journal] = Path().glob("*.journal")
    shutil.copy(journal, "named")
    for path in (journal, "named"):
        os.utime(path, (0, time.mktime((2020, 3, 4, 5, 6, 0, 0, 0, -1))))
    for flags, afresh in [
        ((), "delete that file"),
        (("--reuse", "named"), "leave out --reuse"),
        (("--journal", "named"), "name another journal"),
    ]:
        assert re.search(f"given on 2020-03-04 at 05:06.*{afresh} to start", sort(*flags).stderr)
