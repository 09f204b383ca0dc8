"""Judges that are programs: streaming ones, and the ways in which either kind fails."""

import json
import os
import re
import runpy
import shlex
import shutil
import signal
import sys
import threading
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import ROOT, nsort, wait_for

from nsort_cli import InputError
from nsort_cli.sorting.judges import program
from nsort_cli.sorting.judges.command import CommandJudge
from nsort_cli.sorting.judges.stream import StreamJudge

WORDS = ["a", "ü名", '"c"', "d\\ e", "f\u2028ghi"]
STREAM = """
import json, os, sys, time
open("starts", "a").write(".")
for count, line in enumerate(sys.stdin, 1):
    first, second = (len(json.loads(line)[key]) for key in ("first", "second"))
    if count == 4 and not os.path.exists("failed"):
        open("failed", "w")
        {fault}
    print("tie" if first == second else 1 if first < second else 2, flush=True)
open("ended", "a").write(".")
"""


@pytest.fixture(autouse=True)
def items(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("items.txt").write_text("\n".join(reversed(WORDS)), encoding="utf-8")


def sort(judge, *flags, status=0):
    return nsort("sort", "items.txt", "--judge", shlex.join(judge), *flags, status=status)


def stream(*flags, fault="pass", status=0):
    judge = [sys.executable, "-S", "-c", STREAM.format(fault=fault)]
    return sort(judge, "--stream", *flags, status=status)


def starts():
    return len(Path("starts").read_text())


@pytest.mark.parametrize("jobs", [1, 3])
def test_a_streaming_judge_starts_once_a_job_and_not_for_a_replay(jobs):
    for _ in range(2):
        assert stream("-j", jobs, "--journal", "j").stdout == "\n".join(WORDS) + "\n"
    assert 1 <= starts() == len(Path("ended").read_text()) <= jobs


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("sys.exit('no memory')", "exited with 1 before it answered, saying 'no memory'"),
        ("os.fork() and os._exit(3); time.sleep(5); os._exit(0)", "exited with 3"),
        ("time.sleep(60)", "timed out after 1 s"),
        ("print('Loading')", "printed 'Loading', and not 1 or 2"),
    ],
)
def test_a_streaming_judge_that_fails_is_started_again(fault, cause):
    result = stream("--timeout", 1, "--retries", 1, fault=fault)
    assert result.stdout == "\n".join(WORDS) + "\n" and cause in result.stderr and starts() >= 2


def test_retries_bound_the_restarts_and_the_best_order_so_far_can_be_had():
    result = stream("--retries", 0, fault="sys.exit(1)", status=1)
    assert "With --max-queries 3" in result.stderr and "print tie" in result.stderr
    result = stream("--max-queries", 3, fault="sys.exit(1)", status=1)
    assert sorted(result.stdout[:-1].split("\n")) == sorted(WORDS) and starts() == 1


def test_a_spare_line_is_not_taken_for_the_next_answer():
    said = []
    with StreamJudge("sh -c 'while read x; do echo 1; echo 2; done'", 30, 1, said.append) as judge:
        assert judge.ask("a", "b")
        wait_for(lambda: not judge._idle[0].lines.empty())
        assert judge.ask("a", "b") and "besides its answer" in said[0]


def test_an_item_too_long_for_an_argument_is_refused_but_can_be_streamed():
    Path("items.txt").write_text("é" * 70_000 + "\nb\ncc", encoding="utf-8")
    message = sort(["sh", "-c", "touch asked"], status=2).stderr
    assert "140,000 bytes" in message and "--stream" in message and not Path("asked").exists()
    assert [*map(len, stream().stdout.split())] == [1, 2, 70_000]
    deaf = sort(["sleep", "60"], "--stream", "--timeout", 0.2, "--retries", 0, status=1)
    assert "timed out" in deaf.stderr
    Path("items.txt").write_text("a" * (2**17 - 1) + "\nb")
    assert sort(["sh", "-c", "echo 1"], "-a", "ask-once").exit_code == 0


def test_the_answer_is_taken_when_the_judge_exits_and_its_child_lives_on():
    Path("items.txt").write_text("a\nb")
    judge = ["sh", "-c", "sleep 600 & echo $! > child; echo Tie"]
    result = sort(judge, "--timeout", 600, "--format", "json", status=1)
    os.kill(int(Path("child").read_text()), signal.SIGKILL)  # fails if it has been killed
    assert json.loads(result.stdout)["ties"] == [["a", "b"]]


def test_the_default_retries_pause_for_at_least_15_seconds(monkeypatch):
    class Unhurried(threading.Event):
        def wait(self, timeout=None):
            pauses.append(timeout)
            return False

    pauses = []
    monkeypatch.setattr(
        program, "threading", SimpleNamespace(**vars(threading) | {"Event": Unhurried})
    )
    assert "failed 8 times" in sort(["false"], status=1).stderr
    assert pauses == sorted(pauses) and 15 <= sum(pauses) < 60


def test_a_long_run_says_how_to_stop_and_its_report_is_short():
    Path("items.txt").write_text("".join(f"{k} {'long ' * 30}\n" for k in range(4)))
    coin = "import random, sys; random.seed(1)\nfor _ in sys.stdin: print(random.choice('12'))"
    lines = sort([sys.executable, "-Su", "-c", coin], "--stream", "--seed", 1, status=1).stderr
    forecast, notice, *report = lines.splitlines()
    most = int(re.search(r"(\d+) if one in four", forecast)[1])
    assert "Ctrl-C" in notice and f"--max-queries {2 * most + 1}." in notice
    assert len(report) <= 3 and len("".join(report)) < 450 and "--budget N" in report[0]


def test_reuse_names_a_changed_judge():
    stream("--journal", "a", "--no-repeat")
    result = stream("--reuse", "a", "--both-orders", fault="0")
    assert "another judge" in result.stderr and "10 questions, 10 more answers" in result.stderr


def test_the_model_judge_answers_a_line_for_a_line(capsys):
    serve = runpy.run_path(str(ROOT / "examples/model_judge.py"))["serve"]
    lines = [json.dumps({"first": a, "second": b}) for a, b in (("{a}", "b"), ("b", "{a}"))]
    serve(lines, lambda prompt: 50 if prompt == "{a} or b?" else -50, "{first} or {second}?", 1.0)
    assert capsys.readouterr().out == "1\n2\n"


@pytest.mark.parametrize(
    ("words", "refused"),
    [
        *((name, True) for name in ("j.bat", "J.CMD", "j.bat.", "found", "cmd.exe /c j.exe")),
        *((name, True) for name in ("powershell j.ps1", "pwsh -c j.ps1")),
        *((name, False) for name in ("j.exe a.bat", "powershell -File j.ps1", "pwsh j.ps1")),
    ],
)
def test_on_windows_no_shell_is_given_the_items(monkeypatch, words, refused):
    monkeypatch.setattr(shutil, "which", lambda name: name.replace("found", r"C:\bin\found.BAT"))
    once, streaming = (kind(words, 1, 0, print) for kind in (CommandJudge, StreamJudge))
    monkeypatch.setattr(sys, "platform", "win32")
    streaming.check_items(["a", "b & c"])
    with pytest.raises(InputError, match="--stream") if refused else nullcontext():
        once.check_items(["a", "b & c"])
