"""Evenly spaced scores: p for neighbours, and odds that fall geometrically with the distance."""

from nsort_cli.jit.marks import compilable
from nsort_cli.simulation.noise.model import Noise, NoiseModel


@compilable
def chance(noise: Noise, a: int, b: int) -> float:
    odds: float = (noise.p / (1 - noise.p)) ** float(abs(a - b))
    return odds / (1 + odds)


MODEL = NoiseModel("bradley-terry", chance)
