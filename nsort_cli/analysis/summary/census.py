"""Every trial under some folders, counted once and tallied by cell."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from nsort_cli.analysis.summary.tally import Tally
from nsort_cli.store.reader import Inventory
from nsort_cli.store.trial_file import Segment


class Census:
    def __init__(self, folders: Iterable[Path]) -> None:
        self.inventory = Inventory()
        self.tallies: dict[str, Tally] = defaultdict(Tally)
        for segment in self.inventory.read(folders):
            self.tallies[segment.cell.id].add(segment)

    def add(self, segment: Segment) -> None:
        for new in self.inventory.admit(segment):
            self.tallies[new.cell.id].add(new)

    def incomplete(self) -> set[str]:
        """The cells that lack some of the trials their spec asked for."""
        inventory = self.inventory
        return {plan.cell.id for plan in inventory.plans if inventory.of(plan).missing(plan)}
