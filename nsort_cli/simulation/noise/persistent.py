"""A pair's first answer is wrong with probability p, and is then always repeated."""

from nsort_cli.jit.marks import compilable
from nsort_cli.simulation.noise.model import Noise, NoiseModel, pair_uniform


@compilable
def chance(noise: Noise, a: int, b: int) -> float:
    return 1.0 if pair_uniform(noise, a, b) < noise.p else 0.0


MODEL = NoiseModel("persistent", chance)
