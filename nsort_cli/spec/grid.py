"""The entries of a spec's `algorithm` and `noise` keys, and the cells that they make."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from nsort_cli.algorithms.common.assumed_p import is_misled
from nsort_cli.algorithms.definition import ASSUMED_P, Algorithm
from nsort_cli.algorithms.registry import built_in, canonical
from nsort_cli.core import limits
from nsort_cli.core.cell import DEFAULT_NOISE, Cell
from nsort_cli.core.errors import argument, unknown
from nsort_cli.core.options import Option, OptionError, Options, Scalar, option_text
from nsort_cli.simulation.engines.registry import engine_for
from nsort_cli.simulation.noise.model import Recording
from nsort_cli.simulation.noise.registry import NOISE_OPTIONS, NOISES
from nsort_cli.simulation.task_models import TASKS
from nsort_cli.spec import values
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.tree import Node, key_of


@dataclass(frozen=True)
class NoiseEntry:
    name: str
    given: Mapping[str, float]  # its numeric options
    node: Node
    paths: Mapping[str, Path] = field(default_factory=dict)
    recording: Recording | None = None
    flags: tuple[str, ...] = ()  # those that are set
    label: str = ""
    texts: Mapping[str, str] = field(default_factory=dict)

    def options_at(self, p: float) -> Mapping[str, float]:
        try:
            return NOISES[self.name].resolve(p, self.given)
        except OptionError as error:
            raise _node_of(error, self.node).error(str(error)) from None

    def resolved(self) -> str | dict[str, object]:
        """The entry as a spec in any folder would write it."""
        paths = {key: str(path.absolute()) for key, path in self.paths.items()}
        label = {"label": self.label} if self.label else {}
        options = {**label, **paths, **dict.fromkeys(self.flags, True), **self.texts, **self.given}
        return {"name": self.name, **options} if options else self.name


FLIP = NoiseEntry(DEFAULT_NOISE, {}, Node("", ""))


@dataclass(frozen=True)
class AlgorithmEntry:
    algorithm: Algorithm
    label: str
    axes: dict[str, list[Scalar]]
    node: Node

    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def resolved(self) -> dict[str, object]:
        label = {"label": self.label} if self.label else {}
        return {"name": self.algorithm.name, **label, **self.axes}

    def combinations(self) -> Iterator[dict[str, Scalar]]:
        return (dict(zip(self.axes, each, strict=True)) for each in product(*self.axes.values()))

    def variant(self, given: Options) -> str:
        """A label stands for the options that stay the same."""
        shown = (name for name, axis in self.axes.items() if len(axis) > 1 or not self.label)
        return option_text({name: given[name] for name in shown})

    def cells(self, n: int, p: float, noise: NoiseEntry, engine: str) -> Iterator[Cell]:
        algorithm, traits = self.algorithm, self.algorithm.plugin
        engine = engine_for(algorithm, NOISES[noise.name], engine).name
        for given in self.combinations():
            options = self.resolve(n, p, given)
            misled = "p" in traits.supplied and is_misled(p, options)
            yield Cell(
                algorithm=algorithm.name,
                n=n,
                p=p,
                options=options,
                task=algorithm.task,
                noise=noise.name,
                noise_options=noise.options_at(p),
                engine=engine,
                revision=algorithm.revision,
                label=self.label or algorithm.name,
                variant=self.variant(given),
                noise_label=noise.label,
                noise_digest=noise.recording.digest if noise.recording else None,
                noise_table=noise.recording.table if noise.recording else (),
                budget=traits.budget_option,
                counters=traits.counters,
                guaranteed=traits.guaranteed and not misled,
            )

    def resolve(self, n: int, p: float, given: Options) -> dict[str, Scalar]:
        where = f"{self.algorithm.name} at n={n}, p={p:g}"
        try:
            options = self.algorithm.resolve(n, p, given)
        except OptionError as error:
            raise _node_of(error, self.node).error(f"{where}: {error}") from None
        cost, most = self.algorithm.cost(n, p, options), limits.trial_queries(n)
        if cost > most / 2:  # room for the trials that run longer than the estimate
            raise self.node.error(
                f"{where} needs about {cost:.1e} comparisons a trial; the limit is {most / 2:.0e}"
            )
        return options


def algorithm_entries(node: Node, task: str, catalogue: Catalogue) -> list[AlgorithmEntry]:
    return [_algorithm_entry(item, task, catalogue) for item in values.items(node)]


def noise_entries(node: Node, folder: Path) -> list[NoiseEntry]:
    """Paths are relative to `folder`."""
    entries = [entry for item in values.items(node) for entry in _noise_entries(item, folder)]
    models: dict[str, str] = {}
    for entry in entries:
        if entry.label and models.setdefault(entry.label, entry.name) != entry.name:
            raise entry.node.error(f"{models[entry.label]} has the label {entry.label!r} already")
    files = [next(iter(entry.paths.values()), None) for entry in entries]
    return [
        entry if entry.label or not file else replace(entry, label=_short_name(file, files))
        for entry, file in zip(entries, files, strict=True)
    ]


def _short_name(file: Path, files: Iterable[Path | None]) -> str:
    """Its name, after as many folders as it takes to tell it from the other files."""
    others = {other.parts for other in files if other and other != file}
    kept = 1
    while kept < len(file.parts) and any(other[-kept:] == file.parts[-kept:] for other in others):
        kept += 1
    name = Path(*file.parts[-kept:]).as_posix()
    return "".join(letter if letter.isprintable() else "?" for letter in name)[-100:]


def _noise_entries(node: Node, folder: Path) -> list[NoiseEntry]:
    name_node, rest = _named(node, "per-pair, spread: 0.05")
    model = NOISES[values.choice(name_node, "noise", tuple(NOISES))]
    values.require_known_keys(rest, (*NOISE_OPTIONS, "label"))
    label = _optional_text(rest.pop("label", None))
    for key, item in rest.items():
        if key not in model.option_names():
            owners = ", ".join(name for name in NOISES if key in NOISES[name].option_names())
            raise item.error(f"this is an option of {owners}, not of {model.name}")
    files = {key: item for key, item in rest.items() if key in model.files}
    paths = {key: _path(item, folder) for key, item in files.items() if not values.is_null(item)}
    if model.files and (needed := model.files[0]) not in paths:
        example = f"{{name: {model.name}, {needed}: answers.csv}}"
        raise node.error(f"{model.name} needs the option {needed}, as in {example}")
    flags = tuple(
        key
        for key in model.flags
        if key in rest
        and not values.is_null(rest[key])
        and values.scalar(rest[key], Option(key, "flag"))
    )
    texts = {key: text for key in model.texts if (text := _optional_text(rest.get(key)))}
    recording = model.read(paths, flags, texts) if model.read else None
    axes = [
        [(each.name, x) for x in values.axis(rest[each.name], each) if isinstance(x, int | float)]
        for each in model.options
        if each.name in rest
    ]
    return [
        NoiseEntry(model.name, dict(given), node, paths, recording, flags, label, texts)
        for given in product(*axes)
    ]


def _optional_text(node: Node | None) -> str:
    return "" if node is None or node.value in ("", "null", "~") else values.text(node)


def _node_of(error: OptionError, entry: Node) -> Node:
    """The option that is at fault, or the whole entry if it was left to its default."""
    return entry.value.get(error.key, entry) if isinstance(entry.value, dict) else entry


def _path(node: Node, folder: Path) -> Path:
    if not isinstance(node.value, str) or re.search(r"[\x00-\x1f]", node.value.strip()):
        raise node.error(f"expected the path of one file, not {node.shown()}")
    path = Path(node.value.strip())
    return path.expanduser() if path.parts[:1] == ("~",) else folder / path


def _named(node: Node, example: str) -> tuple[Node, dict[str, Node]]:
    """Split an entry, which is a name or a mapping with one, into the name and the rest."""
    if not isinstance(node.value, dict):
        return node, {}
    if "name" not in node.value:
        raise node.error(f"an entry with options needs a name, as in {{name: {example}}}")
    return node.value["name"], {key: item for key, item in node.value.items() if key != "name"}


def _algorithm_entry(node: Node, task: str, catalogue: Catalogue) -> AlgorithmEntry:
    name_node, rest = _named(node, "vlbz, cap: none")
    name = values.text(name_node)
    algorithm = catalogue.find(name, task)
    if algorithm is None:
        hint = f". An algorithm of your own needs {argument('plugins=FILE', '--plugin FILE')}"
        if canonical(name) in catalogue.plugins:
            hint = f". Your {name} is a sort, and task: {task} needs a @nsort_cli.search"
        raise name_node.error(unknown(TASKS[task].noun, name, catalogue.names(task)) + hint)
    label = _optional_text(rest.pop("label", None))
    axes = {}
    for key, item in rest.items():
        option = _option(algorithm, key, item)
        # Null asks for the default, unless the option has a use for it.
        if not values.is_null(item) or "none" in option.words or option.kind == "any":
            axes[option.name] = values.axis(item, option)
    return AlgorithmEntry(algorithm, label, axes, node)


def _option(algorithm: Algorithm, key: str, node: Node) -> Option:
    for option in algorithm.options:
        if key_of(option.name) == key:
            return option
    if key in algorithm.plugin.supplied:
        other = ". To tell it another, use assumed_p" * (key == "p")
        raise node.error(f"{algorithm.name} is given the cell's {key}, so this is no option{other}")
    if algorithm.plugin.takes_any_option and key.isidentifier():
        return Option(key, "any")
    names = [option.name for option in algorithm.options] + ["label"]
    owners = [other.name for other in built_in(algorithm.task).values() if other.offers(key)]
    if owners:
        owners += ["plugins with knows_p=True"] * (key == ASSUMED_P.name)
        raise node.error(
            f"this is an option of {', '.join(owners)}, not of {algorithm.name}. "
            f"Allowed: {', '.join(names)}"
        )
    raise Node("", node.where).error(unknown(f"{algorithm.name} option", node.key, names))
