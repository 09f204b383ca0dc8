"""Recognises the totals and remarks that people add to a baseline.

A cell taken for a total could go missing unnoticed, so each sign must be a clear one.
"""

import re
from collections import Counter
from collections.abc import Sequence

from nsort_cli.algorithms.registry import built_in
from nsort_cli.core.cell import PLUGIN_ENGINE
from nsort_cli.core.errors import InputError
from nsort_cli.files.spreadsheet import CsvRecord

TOTAL = re.compile(
    r"(?<![\w-])((sub|grand)?[ -]?tota(ls?|l[ei]|al|ux)|sums?|summary|overall|all|averages?|avg"
    r"|mean|median|summe|gesamt\w*|ergebnis|mittelwert|somme|moyenne|suma|soma|razem|\u03c3|\u2211"
    r"|\u0438\u0442\u043e\u0433\u043e|\u5408\u8a08|\u5408\u8ba1|\u603b\u8ba1)(?![\w-])",
    re.IGNORECASE,
)


def added_rows(records: Sequence[CsvRecord]) -> set[int]:
    """The indices of the records that are no cells."""
    names = Counter(record.fields.get("algorithm", "").lower() for record in records)
    identities = Counter(record.fields.get("cell", "") for record in records)
    counts = [(_count(record, "trials"), _count(record, "errors")) for record in records]
    halves = tuple(sum(column) / 2 for column in zip(*counts, strict=True))
    added = set()
    for index, record in enumerate(records):
        name, identity, engine = (
            record.fields.get(column, "") for column in ("algorithm", "cell", "engine")
        )
        has_identity = bool(re.fullmatch("[0-9a-f]{16}", identity)) and identities[identity] == 1
        if name.lower() in (*built_in(), *built_in("search")) or (
            has_identity and engine == PLUGIN_ENGINE and name == name.lower()
        ):
            continue
        no_place = not record.fields.get("n") or not record.fields.get("p")
        # With one other row, equal counts are no sign unless that row alone has an identity.
        adds_up = counts[index] == halves and (len(records) > 2 or len(identities) > 1)
        alone = not name or names[name.lower()] == 1
        nameless = not name and not identity and len(identities) > 1
        if TOTAL.search(name) or nameless or (not has_identity and alone and (no_place or adds_up)):
            added.add(index)
    return added


def _count(record: CsvRecord, name: str) -> int:
    try:
        return record.whole(name)
    except InputError:
        return 0
