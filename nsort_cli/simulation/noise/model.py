"""How a noise model describes itself to the registry, and what its code is given."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nsort_cli.core.cell import Cell
from nsort_cli.core.options import Option
from nsort_cli.jit.dual import Floats, Words, compilable, signed, word
from nsort_cli.simulation.streams import GOLDEN, UNIT, mix


@compilable
class Noise(NamedTuple):
    """The noise of one cell. All models share this type, since each type costs a compilation."""

    model: int  # its place in the registry
    n: int
    p: float
    constants: Floats  # as the model defines them
    salt: Words  # one element, new in each trial
    drawn: Floats  # n numbers, if the model draws any
    table: Floats  # the cell's noise_table


@dataclass(frozen=True, eq=False)
class Recording:
    """What a model makes of its files. It takes the place of the spec's p."""

    items: int  # the largest n
    p: float
    digest: str  # of all that the answers depend on
    table: Floats
    notes: tuple[str, ...]  # for the user


@dataclass(frozen=True)
class NoiseModel:
    """Only the compilable `chance` and `draw` are the model proper."""

    name: str
    # (noise, a, b): the chance of a wrong answer about the items of true ranks a and b.
    chance: Callable[[Noise, int, int], float]
    # (noise, salt, n): fills noise.drawn as a trial begins.
    draw: Callable[[Noise, int, int], None] | None = None
    constants: Callable[[Cell], Sequence[float]] = lambda cell: ()  # for noise.constants
    options: tuple[Option, ...] = ()  # numbers. Each is a key of a spec, and a column of a summary
    # (p, the options given): the cell's noise_options. It may raise OptionError. Filling in the
    # default of a new option would change the identity of existing cells.
    resolve: Callable[[float, Mapping[str, float]], Mapping[str, float]] = lambda p, given: given
    files: tuple[str, ...] = ()  # the options that name files; only the first is required
    flags: tuple[str, ...] = ()  # the options that say how to read those files
    texts: tuple[str, ...] = ()  # likewise
    # (the files given, the flags that are set, the texts given)
    read: Callable[[Mapping[str, Path], Collection[str], Mapping[str, str]], Recording] | None = (
        None
    )
    # Every answer is wrong with the one chance p, independently. The theory and the probes need it.
    memoryless: bool = False

    def option_names(self) -> tuple[str, ...]:
        return (*(option.name for option in self.options), *self.files, *self.flags, *self.texts)


@compilable
def hashed_uniform(salt: int, index: int) -> float:
    """A uniform number in [0, 1) that is fixed for a trial and an index, and needs no memory."""
    return signed(mix(mix(word(salt) + word(index) * word(GOLDEN))) >> 11) * UNIT


@compilable
def pair_uniform(noise: Noise, a: int, b: int) -> float:
    return hashed_uniform(noise.salt[0], (min(a, b) << 32) + max(a, b))
