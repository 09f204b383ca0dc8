"""nsort sort"""

import math
import os
import shlex
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nsort_cli.cli import flags
from nsort_cli.cli.output import say, warn, write_file
from nsort_cli.core import limits
from nsort_cli.core.errors import InputError, RunError

if TYPE_CHECKING:
    from nsort_cli.sorting.autosave import SavedSort
    from nsort_cli.sorting.report import SortReport
    from nsort_cli.sorting.request import SortRequest

PROVING, BUDGETED, FOR_PEOPLE = "certify-robust", "bayes-rank", "ask-once"
COUNT = click.IntRange(min=1)


@click.command("sort")
@click.argument("source", type=click.Path(path_type=Path, allow_dash=True), metavar="ITEMS")
@click.option(
    "--encoding",
    metavar="NAME",
    help="The encoding of ITEMS, such as gbk. [default: UTF-8 or UTF-16, or else a guess]",
)
@click.option(
    "--judge",
    metavar="CMD",
    help="The command that answers a question. It is run without a shell, with the two items as "
    "its last arguments, and prints 1 or 2 for the smaller, or tie. [default: ask at the terminal]",
)
@click.option(
    "--stream",
    is_flag=True,
    help='Start the judge once. It reads {"first": ..., "second": ...} from each line of '
    "its input, and prints an answer line.",
)
@click.option(
    "--error-target",
    type=flags.PROBABILITY,
    metavar="CHANCE",
    help="The chance of certifying a wrong order that you can accept. [default: 0.01]",
)
@click.option(
    "--budget", type=COUNT, metavar="N", help="Get the best order from N questions, with no proof."
)
@click.option("--no-repeat", is_flag=True, help="Never ask a pair twice; proves nothing.")
@click.option("--both-orders", is_flag=True, help="As --no-repeat, but once each way round.")
@click.option(
    "-a",
    "--algorithm",
    help=f"The algorithm. [default: {PROVING}; {BUDGETED} with a budget; "
    f"{FOR_PEOPLE} at the terminal]",
)
@click.option("--max-queries", type=COUNT, metavar="N", help="Never ask more than N questions.")
@click.option("--journal", type=flags.PATH, help="Keep every answer here, and carry on from it.")
@click.option(
    "--reuse", type=flags.PATH, help="Use the answers in this other journal before asking."
)
@click.option(
    "-j",
    "--jobs",
    default=1,
    callback=lambda context, parameter, jobs: limits.checked_jobs(jobs),
    help="The number of judges to run at once.",
)
@click.option(
    "--timeout",
    type=flags.Range(0, min_open=True),
    default=120,
    show_default=True,
    metavar="SECONDS",
    help="How long to wait for one answer of the judge.",
)
@click.option(
    "--retries",
    type=click.IntRange(min=0),
    default=7,
    show_default=True,
    metavar="N",
    help="How often to try again when the judge fails. The pauses double from 0.2 s.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, limits.SEED),
    metavar="N",
    help="The random seed. [default: random]",
)
@click.option("-r", "--reverse", is_flag=True, help="Print the largest first.")
@click.option(
    "--format",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    help="text prints the items alone; json prints the whole result.",
)
@click.option(
    "--save-answers",
    type=flags.PATH,
    help="Write the answers as CSV, for a sweep with recorded noise.",
)
def command(
    source: Path,
    encoding: str | None,
    judge: str | None,
    stream: bool,
    error_target: float | None,
    budget: int | None,
    no_repeat: bool,
    both_orders: bool,
    algorithm: str | None,
    max_queries: int | None,
    journal: Path | None,
    reuse: Path | None,
    jobs: int,
    timeout: float,
    retries: int,
    seed: int | None,
    reverse: bool,
    format: str,
    save_answers: Path | None,
) -> None:
    """Sort your own items by asking a judge who may be wrong.

    ITEMS is a text file with one item a line, or - for standard input. They are printed smallest
    first. The exit status is 1 if the order was to be proven and could not be.

    \b
    Example:
      nsort sort films.txt
      nsort sort essays.txt --judge "python judge.py" --jobs 8 --journal essays.journal
    """
    from nsort_cli.sorting import autosave
    from nsort_cli.sorting.item_file import read_items
    from nsort_cli.sorting.item_names import ItemNames
    from nsort_cli.sorting.judge_identity import PERSON
    from nsort_cli.sorting.judges.command import CommandJudge
    from nsort_cli.sorting.judges.stream import StreamJudge
    from nsort_cli.sorting.report import OverrunNotice, SortReport, forecast
    from nsort_cli.sorting.reuse import reuse_from

    if judge is None and jobs > 1:
        raise InputError("--jobs needs --judge: a person answers one question at a time")
    if judge is None and stream:
        raise InputError("--stream needs --judge, the program to start")
    kind = StreamJudge if stream else CommandJudge
    program = None if judge is None else kind(judge, timeout, retries, _say_above_bar)
    copies = Counter(read_items(source, encoding))
    items = list(copies)
    if program:
        program.check_items(items)

    def journal_of(request: "SortRequest") -> Path:
        identity = str(source.absolute()), items, request.settings(), seed, judge
        return journal or autosave.automatic_journal(*identity)

    asking = partial(_request, len(items), error_target, budget, both_orders, max_queries)
    request = asking(algorithm, no_repeat)
    # A person is asked no pair twice, unless a proof was asked for or a journal has begun one.
    by_default = judge is None and algorithm is None and error_target is None
    if by_default and autosave.settings_in(journal_of(request)) != request.settings():
        request = asking(None, True) if budget or both_orders else asking(FOR_PEOPLE, False)
    _check_destination(save_answers, (source, journal, reuse))
    kept_in, who = journal_of(request), program.identity if program else PERSON
    earlier = reuse_from(reuse, kept_in, ItemNames(items), who)
    written, found = autosave.last_written(kept_in), len(autosave.answers_in(kept_in))
    notice = OverrunNotice(request, found, _say_above_bar)
    saved = autosave.SavedSort(request, items, seed, kept_in, who, journal is None, earlier, notice)
    saved.check_judge()

    if repeated := copies.total() - len(items):
        say(f"{repeated:,} of the lines repeat another, and will be printed beside it.")
    say(forecast(request, len(items)))
    if found:
        afresh = "delete that file" if journal is None else "name another journal"
        say(f"Found {found:,} answers in {kept_in}. {_age_note(written, afresh)}")
    if earlier and reuse:
        note = _age_note(autosave.last_written(reuse), "leave out --reuse")
        say(f"Reusing the answers in {reuse}. {note}")
    with _answers_kept(saved, save_answers):
        result = saved.ask(program, jobs, sys.stderr.isatty()) if program else saved.ask_person()
        saved.check_judge_stayed()
        report = SortReport(request, result, copies, reverse)
        try:
            if save_answers:  # first, as the reader of standard output may leave at any time
                _save(result.answers, len(items), save_answers)
        finally:
            _print(report, format)
    if journal is None and result.stopped == "max_queries":
        say(f"The answers are kept in {kept_in}, from which a higher --max-queries carries on.")
    elif journal is None:
        autosave.discard(kept_in)
    elif not result.certified and result.stopped != "max_queries":
        say(f"With other flags or items, --reuse {shlex.quote(str(journal))} keeps these answers.")
    if request.proves and not result.certified:
        click.get_current_context().exit(1)


def _age_note(written: str, afresh: str) -> str:
    return (
        f"The last was given on {written}. If the judge's model, settings or question have "
        f"changed since, {afresh} to start afresh."
    )


def _say_above_bar(message: str) -> None:
    from tqdm import tqdm

    with tqdm.external_write_mode(sys.stderr):
        say(message)


def _print(report: "SortReport", format: str) -> None:
    try:
        # As bytes, which no locale refuses and from which click strips no escape codes.
        click.echo((report.as_json() if format == "json" else "\n".join(report.items())).encode())
    finally:
        for line in report.lines():
            say(line)


def _request(
    n: int,
    error_target: float | None,
    budget: int | None,
    both_orders: bool,
    max_queries: int | None,
    algorithm: str | None,
    no_repeat: bool,
) -> "SortRequest":
    from nsort_cli.algorithms.registry import built_in, canonical
    from nsort_cli.core.options import Scalar
    from nsort_cli.sorting.request import ASSUMED_P, checked_request

    options: dict[str, Scalar] = {} if budget is None else {"budget": budget}
    options |= {"repeat": False} if no_repeat else {}
    name = algorithm or (BUDGETED if options or both_orders else PROVING)
    if (found := built_in().get(canonical(name))) and found.offers("p_known"):
        options["p_known"] = False
    request = checked_request(
        n, name, error_target or 0.01, options, ASSUMED_P, max_queries, both_orders=both_orders
    )
    if request.algorithm.knows_p(options):
        raise InputError(f"{name} must be told p, which only nsort_cli.sort can do")
    if error_target is not None and "error_target" not in request.options:
        warn(f"{name} proves nothing, so --error-target has no effect")
    return request


def _check_destination(path: Path | None, others: Sequence[Path | None]) -> None:
    """Before any answer is paid for."""
    if path is None:
        return
    if any(other and other.resolve() == path.resolve() for other in others):
        raise InputError(f"--save-answers {path} would overwrite the items or a journal")
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if nearest.is_dir() == (nearest == path) or not os.access(nearest, os.W_OK):
        raise InputError(f"--save-answers: cannot write a file at {path}")


@contextmanager
def _answers_kept(saved: "SavedSort", save_answers: Path | None) -> Iterator[None]:
    """Say where the answers of a run that stops early are."""
    from nsort_cli.sorting import autosave

    try:
        yield
    except OSError:  # the order did not reach its reader
        say(f"The answers are kept in {saved.journal}, so the same command need ask nothing again.")
        raise
    except (RunError, KeyboardInterrupt):
        if count := len(autosave.answers_in(saved.journal)):
            say(
                f"\n{count:,} answers are kept in {saved.journal}. The same command carries on. "
                f"With --max-queries {count}, it asks no more and prints the best order so far."
            )
            if save_answers:
                answers = autosave.counted(saved.journal, saved.items)
                _save(answers, len(saved.items), save_answers)
        elif saved.automatic:
            autosave.discard(saved.journal)
        raise


def _save(answers: Sequence[tuple[str, str, int]], n: int, path: Path) -> None:
    from nsort_cli.sorting.result import answers_csv

    write_file(path, answers_csv(answers))
    asked, pairs = len({frozenset(answer[:2]) for answer in answers}), math.comb(n, 2)
    if asked < pairs:
        say(
            f"It has {asked:,} of the {pairs:,} pairs. Recorded noise fills in the rest with "
            f"`smooth: true` or `fill: true`, and --budget {pairs} --no-repeat asks for them all."
        )
