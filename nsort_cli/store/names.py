"""The names that a folder's specs have given to its cells."""

from collections import defaultdict
from collections.abc import Container, Iterable

from nsort_cli.cell import Cell

Naming = dict[tuple[str, str], set[str]]  # from a label and a variant to the ids of their cells


def naming_of(cells: Iterable[Cell]) -> Naming:
    naming: Naming = defaultdict(set)
    for cell in cells:
        naming[cell.label, cell.variant].add(cell.id)
    return dict(naming)


def still_in_use(namings: Iterable[Naming], stored: Container[str] | None = None) -> list[Naming]:
    """Of namings listed newest first, drop each series whose cells have all been named anew.

    So a changed label replaces the old one, and a series that only left the spec stays whole.
    """
    kept: list[Naming] = []
    named: set[str] = set()
    for naming in namings:
        in_use = {
            name: cells
            for name, cells in naming.items()
            if any(stored is None or cell in stored for cell in cells - named)
        }
        named.update(*in_use.values())
        kept += [in_use] if in_use else []
    return kept
