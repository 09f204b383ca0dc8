"""Runs `nsort sort` on a journal, with or without --journal, so that no answer is ever lost."""

import contextlib
import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from nsort_cli.sorting.journal import open_journal
from nsort_cli.sorting.judges.command import CommandJudge
from nsort_cli.sorting.judges.terminal import HELP, UndoError, terminal_judge
from nsort_cli.sorting.labels import label
from nsort_cli.sorting.request import SortRequest
from nsort_cli.sorting.result import SortResult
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


def answers_in(journal: Path) -> list[Answer]:
    if not journal.exists():
        return []
    with open_journal(journal) as opened:
        return opened.answers


def undo(journal: Path) -> None:
    with open_journal(journal) as opened:
        opened.take_back_last()


def counted(journal: Path, items: Sequence[str]) -> list[tuple[str, str, int]]:
    """The journal's answers as (winner, loser, count)."""
    with open_journal(journal) as opened:
        names = [items[place] for place in opened.places_among(list(map(label, items)))]
        counts = VoteCounts(opened.answers).counts()
    return [(names[upper], names[lower], times) for (lower, upper), times in counts.items()]


@dataclass(frozen=True)
class SavedSort:
    request: SortRequest
    items: list[str]  # distinct
    seed: int | None
    journal: Path

    def ask_command(self, judge: CommandJudge, jobs: int) -> SortResult[str]:
        with judge:
            return sort_request(
                self.request,
                self.items,
                judge,
                self.seed,
                self.journal,
                jobs,
                sys.stderr.isatty(),
                judge.wind_down,
            )

    def ask_person(self) -> SortResult[str]:
        """An undo takes the answer out of the journal, and replays the rest."""
        if len(self.items) < 2:
            return self._sort(lambda a, b: True)
        with terminal_judge(self.request.likely_queries(0.0)) as judge:
            judge.write(f"{HELP}\n")
            while True:
                judge.answered = len(answers_in(self.journal))
                try:
                    return self._sort(judge)
                except UndoError:
                    undo(self.journal)

    def _sort(self, less: Callable[[str, str], bool]) -> SortResult[str]:
        return sort_request(self.request, self.items, less, self.seed, self.journal, 1, False)
