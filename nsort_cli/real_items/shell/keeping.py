"""Sees to it that a command which stops early has lost no answer, with or without --journal."""

import contextlib
import hashlib
import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from nsort_cli.real_items.journal import open_journal
from nsort_cli.real_items.labels import label
from nsort_cli.real_items.votes import Answer, tally_of


def own_journal(*identity: object) -> Path:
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
        counts = tally_of(opened.answers).counts()
    return [(names[upper], names[lower], times) for (lower, upper), times in counts.items()]
