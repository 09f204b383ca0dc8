"""The paper's noise: every answer is wrong with probability p, independently."""

from nsort_cli.jit.marks import compilable
from nsort_cli.simulation.noise.model import Noise, NoiseModel


@compilable
def chance(noise: Noise, a: int, b: int) -> float:
    return noise.p


MODEL = NoiseModel("flip", chance)
