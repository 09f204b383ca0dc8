"""One run of `nsort sort`, from the first question to the last."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nsort_cli.real_items.request import Request
from nsort_cli.real_items.result import SortResult
from nsort_cli.real_items.shell import keeping
from nsort_cli.real_items.shell.command_judge import CommandJudge
from nsort_cli.real_items.shell.terminal_judge import HELP, UndoError, terminal_judge
from nsort_cli.real_items.sorting import carry_out


@dataclass(frozen=True)
class Session:
    request: Request
    items: list[str]  # distinct
    seed: int | None
    journal: Path

    def ask_command(self, judge: CommandJudge, jobs: int) -> SortResult[str]:
        with judge:
            return carry_out(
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
                judge.answered = len(keeping.answers_in(self.journal))
                try:
                    return self._sort(judge)
                except UndoError:
                    keeping.undo(self.journal)

    def _sort(self, less: Callable[[str, str], bool]) -> SortResult[str]:
        return carry_out(self.request, self.items, less, self.seed, self.journal, 1, False)
