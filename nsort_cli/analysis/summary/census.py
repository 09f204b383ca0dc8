"""Every trial under some folders, counted once and tallied by cell."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from nsort_cli.analysis.summary.tally import Tally
from nsort_cli.simulation.probes.estimate import REVISION
from nsort_cli.store import layout, probe_file
from nsort_cli.store.probe_file import Probed
from nsort_cli.store.reader import Inventory
from nsort_cli.store.trial_file import DamagedFile, Segment


class Census:
    def __init__(self, folders: Sequence[Path]) -> None:
        self.inventory = Inventory()
        self.tallies: dict[str, Tally] = defaultdict(Tally)
        for segment in self.inventory.read(folders):
            self.tallies[segment.cell.id].add(segment)
        self._probed: dict[str, list[Probed]] = defaultdict(list)
        for path in (path for folder in folders for path in layout.probe_files(folder)):
            try:
                for probed in probe_file.read(path):
                    self.add_probed(probed)
            except DamagedFile as error:
                self.inventory.damaged[path] = str(error)

    def add_probed(self, probed: Probed) -> None:
        if probed.revision == REVISION:
            self._probed[probed.cell].append(probed)

    def probed(self, cell_id: str) -> Sequence[Probed]:
        return self._probed.get(cell_id, ())

    def add(self, segment: Segment) -> None:
        for new in self.inventory.admit(segment):
            self.tallies[new.cell.id].add(new)

    def incomplete(self) -> set[str]:
        """The cells that lack some of the trials their spec asked for."""
        inventory = self.inventory
        return {plan.cell.id for plan in inventory.plans if inventory.of(plan).missing(plan)}
