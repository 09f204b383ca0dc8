"""Asking a judge who may give no answer, as a real one does on a tie.

Such a judge *closes* the pair, and has the methods `vote` and `ruling`. A simulated judge always
answers, so compiled code has no trace of this.
"""

from nsort_cli.algorithms.definition import Judge
from nsort_cli.jit.dual import compiled_as


def _sure_vote(judge: Judge, a: int, b: int) -> int:
    return 2 * int(judge.less(a, b)) - 1


def _no_ruling(judge: Judge, a: int, b: int) -> int:
    return 0


@compiled_as(_sure_vote)
def vote(judge: Judge, a: int, b: int) -> int:
    """Ask once: 1 if `a` is called the lower, -1 if `b` is, and 0 for no answer."""
    return int(judge.vote(a, b)) if hasattr(judge, "vote") else _sure_vote(judge, a, b)


@compiled_as(_no_ruling)
def ruling(judge: Judge, a: int, b: int) -> int:
    """0 for an open pair. Otherwise 1 if `a` is to stand first, or -1. That is no evidence."""
    return int(judge.ruling(a, b)) if hasattr(judge, "ruling") else 0
