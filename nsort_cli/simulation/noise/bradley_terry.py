"""Evenly spaced scores: p for neighbours, and odds that fall geometrically with the distance."""

from nsort_cli.jit.marks import compilable
from nsort_cli.simulation.noise.model import Noise, NoiseModel


@compilable
def draw(noise: Noise, salt: int, n: int) -> None:
    """Nothing is random, but a table by distance saves a power in every comparison."""
    for distance in range(n):
        odds: float = (noise.p / (1 - noise.p)) ** float(distance)
        noise.drawn[distance] = odds / (1 + odds)


@compilable
def chance(noise: Noise, a: int, b: int) -> float:
    return float(noise.drawn[abs(a - b)])


MODEL = NoiseModel("bradley-terry", chance, draw)
