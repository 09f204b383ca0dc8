"""What the two baselines share: every question is put `repeats` times."""

from bisect import bisect_left

from nsort_cli.algorithms.definition import Guarantee, Judge, Random
from nsort_cli.core import limits, theory
from nsort_cli.core.options import Option, Options, Scalar
from nsort_cli.jit.marks import compilable

DEFAULT_ERROR = 0.01
REPEATS = Option(
    "repeats",
    "integer",
    f"the fewest with a proven error of {DEFAULT_ERROR}",
    "votes on each pair",
    1,
    limits.QUERIES_PER_ITEM,
)


@compilable
def vote(judge: Judge, rng: Random, a: int, b: int, repeats: int) -> bool:
    """Whether a majority says that `a` is below `b`. A coin settles a tie."""
    if repeats % 2 == 0 and rng.random() < 0.5:
        return not judge.majority(b, a, repeats)
    return judge.majority(a, b, repeats)


def union_bound(pairs: float, p: float, repeats: int) -> Guarantee:
    # With a coin for ties, an even number of votes errs exactly as often as one fewer.
    return Guarantee(min(1.0, pairs * theory.majority_error(p, repeats - 1 + repeats % 2)))


def resolve(pairs: float, p: float, given: Options) -> dict[str, Scalar]:
    if "repeats" in given:
        return {"repeats": given["repeats"]}
    odd = range(1, int(4 + 80 / (1 - 2 * p) ** 2), 2)  # Hoeffding: the last errs below e^-40
    enough = bisect_left(
        odd, True, key=lambda votes: pairs * theory.majority_error(p, votes) <= DEFAULT_ERROR
    )
    return {"repeats": odd[enough]}


def budget(n: int, p: float, step: int) -> dict[str, Scalar]:
    return {"repeats": 2 * step - 1}
