"""Each pair has its own chance of a wrong answer, uniform on p +- spread, for a whole trial."""

from nsort_cli.core.options import Option, OptionError, tidy
from nsort_cli.jit.marks import compilable
from nsort_cli.simulation.noise.model import Noise, NoiseModel, pair_uniform


@compilable
def chance(noise: Noise, a: int, b: int) -> float:
    return noise.p + noise.scale * (2 * pair_uniform(noise, a, b) - 1)


def _resolve_spread(p: float, given: float | None) -> float:
    widest = tidy(min(p, 0.5 - p))
    if given is not None and given > widest:
        problem = f"p +- spread must stay within 0 and 0.5, so at p={p:g} it is at most {widest:g}"
        raise OptionError("spread", problem)
    return tidy(widest / 2) if given is None else given


MODEL = NoiseModel(
    "per-pair",
    chance,
    scale=lambda cell: cell.spread or 0.0,
    spread=Option("spread", "number", least=0, most=0.25),
    resolve_spread=_resolve_spread,
)
