"""Runs `nsort sort` on a journal, with or without --journal, so that no answer is ever lost."""

import contextlib
import hashlib
import json
import os
import shlex
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from nsort_cli.core.errors import InputError, ResultsWarning
from nsort_cli.sorting.item_names import ItemNames
from nsort_cli.sorting.journal import Journal, open_journal, read_journal
from nsort_cli.sorting.judge_identity import JudgeIdentity
from nsort_cli.sorting.judges.base import RealJudge
from nsort_cli.sorting.judges.terminal import HELP, UndoError, terminal_judge
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.result import SortResult, named_counts
from nsort_cli.sorting.sort import sort_request
from nsort_cli.sorting.votes import Answer, VoteCounts


def automatic_journal(*identity: object) -> Path:
    """A name that the same command will look for again, and no other will."""
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:12]
    folder = Path() if os.access(".", os.W_OK) else Path(tempfile.gettempdir())
    return folder / f"nsort-{digest}.journal"


def discard(journal: Path) -> None:
    with contextlib.suppress(OSError):
        journal.unlink()


def settings_in(journal: Path) -> Mapping[str, object]:
    return read_journal(journal).settings if journal.exists() else {}


def last_written(journal: Path) -> str:
    """In local time. Ask before the journal is opened, which may mend its last line."""
    try:
        return time.strftime("%Y-%m-%d at %H:%M", time.localtime(journal.stat().st_mtime))
    except OSError:
        return ""


def answers_in(journal: Path) -> list[Answer]:
    """Those that this sort asked for."""
    return _answers_and_judges(journal)[0]


def _answers_and_judges(journal: Path) -> tuple[list[Answer], list[JudgeIdentity]]:
    if not journal.exists():
        return [], []
    with open_journal(journal) as opened:
        return [answer for answer in opened.answers if not answer.reused], opened.judges


def counted(journal: Path, items: Sequence[str]) -> list[tuple[str, str, int]]:
    """The journal's answers as (winner, loser, count)."""
    with open_journal(journal) as opened:
        names = [items[place] for place in opened.places_among(ItemNames(items))]
        return named_counts(VoteCounts(opened.answers), names)


@dataclass(frozen=True)
class SavedSort:
    request: SortRequest
    items: list[str]  # distinct
    seed: int | None
    journal: Path
    judge: JudgeIdentity
    automatic: bool  # the user named no journal
    earlier: Journal | None  # to reuse
    on_answer: Callable[[int], object]

    def check_judge(self) -> None:
        """Answers by another judge are used only from a journal that the user asked for."""
        answers, earlier = _answers_and_judges(self.journal)
        change = self.judge.change_since_any(earlier)
        found = f"{self.journal} has {len(answers):,} answers"
        if change and self.automatic:
            raise InputError(
                f"{found} from an unfinished run of this command, but {change} since then. "
                f"To start again without them, delete that file. To keep them and go on, add "
                f"--journal {shlex.quote(str(self.journal))}"
            )
        if change:
            _warn(
                f"{found}, but not all by this judge: {change}. They are used all the same; "
                "to start again, name another journal"
            )
        elif answers and not earlier and self.automatic and self.judge.command:
            _warn(
                f"{found}, and does not say by which judge. If you have changed the judge since, "
                "delete that file and start again"
            )

    def check_judge_stayed(self) -> None:
        """After the sort. The journal's record of the judge leaves out the files that it writes."""
        _, judges = _answers_and_judges(self.journal)
        for recorded in judges[-1:]:
            is_this_judge = not self.judge.change_since(recorded)
            if is_this_judge and (change := recorded.now().change_since(recorded)):
                _warn(f"{change} while the sort ran, so its answers may be from two judges")

    def ask(self, judge: RealJudge, jobs: int = 1, bar: bool = False) -> SortResult[str]:
        names, files = ItemNames(self.items), (self.journal, self.earlier)
        return sort_request(
            self.request, names, judge, self.seed, *files, jobs, bar, self.on_answer
        )

    def ask_person(self) -> SortResult[str]:
        """An undo takes the answer out of the journal, and replays the rest."""
        if len(self.items) < 2:
            return self.ask(RealJudge())
        with terminal_judge(self.request.likely_queries(0.0)) as judge:
            judge.write(f"{HELP}\n")
            while True:
                judge.answered = len(answers_in(self.journal))
                try:
                    return self.ask(judge)
                except UndoError:
                    with open_journal(self.journal) as opened:
                        opened.take_back_last()


def _warn(message: str) -> None:
    warnings.warn(message, ResultsWarning, stacklevel=2)
