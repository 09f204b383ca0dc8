"""`nsort_cli.sort` and `nsort_cli.sort_async`."""

import operator
import os
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from nsort_cli.core import limits
from nsort_cli.core.errors import InputError
from nsort_cli.core.options import Scalar
from nsort_cli.sorting.answer_log import AnswerLog
from nsort_cli.sorting.driver import SortRun, SortState
from nsort_cli.sorting.item_names import Item, ItemNames
from nsort_cli.sorting.journal import Journal, open_journal
from nsort_cli.sorting.judges.base import FunctionJudge, RealJudge
from nsort_cli.sorting.judges.calls import Calls
from nsort_cli.sorting.request import SortRequest, checked_request
from nsort_cli.sorting.result import SortResult, result_of
from nsort_cli.sorting.reuse import reusable, reuse_from, start_order


def sort(
    items: Iterable[Item],
    less: Callable[[Item, Item], object],
    error_target: float = 0.01,
    algorithm: str = "certify",
    seed: int | None = None,
    *,
    max_queries: int | None = None,
    p: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    progress: bool = False,
    audit: bool = True,
    key: Callable[[Item], object] | None = None,
    both_orders: bool = False,
    reuse: str | os.PathLike[str] | None = None,
    **options: Scalar,
) -> SortResult[Item]:
    """Sort items with a comparison that is sometimes wrong. See docs/guides/sorting.md.

    If `max_queries` is too low, or the answers never settle, the best order that they allow comes
    back as not certified.

    Args:
        items: What to sort. Only `less` compares them.
        less: Called as `less(a, b)`, it says whether `a` is the smaller, or returns `TIE`.
        error_target: The most that the chance of certifying a wrong order may be.
        algorithm: The name of a built-in sort, as `nsort algorithms` lists them, or `ask-once`.
        seed: Fixes the sort's own random choices. By default it is the journal's, or a new one.
        max_queries: The most calls to `less`. Set it if calls cost money.
        p: What you believe the chance of a wrong answer to be. It sets default budgets. An
            algorithm is told it under `p_known=True`, which is the default of `posterior-matching`.
            `gu-xu` is always told it.
        journal: A file that keeps every answer, so that the same call carries on after a crash.
        jobs: How many threads may call `less` at once.
        progress: Whether to show a progress bar.
        audit: Whether to spend a few questions on checking the judge, before an order is certified.
        key: Gives each item a name of its own, for the journal and for `save_answers`. It has no
            bearing on the order. By default an item is known by all that it holds.
        both_orders: Lets `bayes-rank` with `repeat=False` ask a pair once each way round.
        reuse: The journal of another sort, whose answers are used before `less` is asked.
        **options: The algorithm's options, as in a spec.

    Returns:
        The items from smallest to largest, with what is known about that order.

    Raises:
        InputError: An argument cannot be used, or the journal is of another sort, or could not
            tell two items apart.
        RunError: The journal cannot be written.
        TypeError: `less` returned something other than True, False or `TIE`. Whatever `less` itself
            raises is passed on.

    Example:
        >>> import random
        >>> import nsort_cli
        >>> noise = random.Random(0)
        >>> def shorter(a, b):
        ...     return (len(a) < len(b)) != (noise.random() < 0.1)
        >>> result = nsort_cli.sort(["ccc", "a", "dddd", "bb"], shorter, seed=1)
        >>> result.items, result.certified
        (['a', 'bb', 'ccc', 'dddd'], True)
    """
    pool = _checked_items(items, less)
    request = checked_request(
        len(pool), algorithm, error_target, options, p, max_queries, audit, both_orders
    )
    jobs = limits.checked_jobs(jobs)
    if key is not None and not callable(key):
        raise InputError(f"key must be a function that names an item, not {key!r:.80}")
    names = ItemNames(pool, None if key is None else [*map(key, pool)])
    path = _path("journal", journal)
    earlier = reuse_from(_path("reuse", reuse), path, names)
    return sort_request(request, names, FunctionJudge(less), seed, path, earlier, jobs, progress)


async def sort_async(
    items: Iterable[Item],
    less: Callable[[Item, Item], Awaitable[object]],
    error_target: float = 0.01,
    algorithm: str = "certify",
    seed: int | None = None,
    **keywords: Any,
) -> SortResult[Item]:
    """`sort` for a judge that is an async function. It runs on your loop, `jobs` calls at a time.

    Cancelling it cancels the calls under way. The journal then has every answer that came, and is
    free for the next call.

    Args:
        items: What to sort.
        less: Awaited as `less(a, b)`, it says whether `a` is the smaller, or returns `TIE`.
        error_target: As for `sort`.
        algorithm: As for `sort`.
        seed: As for `sort`.
        **keywords: Any others of `sort`, such as `jobs` and `journal`.

    Returns:
        What `sort` would return, given the same answers.

    Raises:
        InputError: As for `sort`, and so are its other errors.

    Example:
        >>> import asyncio
        >>> import nsort_cli
        >>> async def shorter(a, b):
        ...     await asyncio.sleep(0)
        ...     return len(a) < len(b)
        >>> asyncio.run(nsort_cli.sort_async(["ccc", "a", "bb"], shorter, seed=1, jobs=4)).items
        ['a', 'bb', 'ccc']
    """
    from nsort_cli.sorting.judges.coroutine import LoopBridge

    bridge = LoopBridge(less)
    return await bridge.serve(
        partial(
            sort, _checked_items(items, less), bridge, error_target, algorithm, seed, **keywords
        )
    )


def sort_request(
    request: SortRequest,
    names: ItemNames[Item],
    judge: RealJudge,
    seed: int | None,
    journal_path: Path | None,
    earlier: Journal | None,
    jobs: int,
    progress: bool,
    on_answer: Callable[[int], object] = lambda calls: None,
) -> SortResult[Item]:
    """`earlier` is a journal to reuse. `on_answer` is told the number of calls made so far."""
    number, start, journal = _seed_number(seed), None, None
    if (n := len(names.items)) < 2:
        trivial = SortState(list(range(n)), "certified", error_target=request.error_target)
        return result_of(names, trivial, 0)
    if earlier:
        number = earlier.seed if seed is None else number
        if not request.algorithm.real_judge.needs_shuffle:
            start = start_order(earlier, names, number)
    with ExitStack() as stack:
        if journal_path is not None:
            journal = stack.enter_context(open_journal(journal_path))
            settings = request.settings()
            places = journal.begin(names, settings, number, seed is None, judge.identity, start)
            names, number, start = names.reordered(places), journal.seed, journal.start
        answers = reusable(earlier, names, request) if earlier else []
        if journal:
            journal.take_over(answers)
            answers = journal.answers
        advance = stack.enter_context(_bar(request)) if progress else lambda: None
        stack.enter_context(judge)
        calls = stack.enter_context(Calls(names, judge, request, number, jobs, journal, answers))
        stack.callback(judge.wind_down)
        log = AnswerLog(calls, lambda: (advance(), on_answer(calls.paid)))
        old_journal = journal is not None and journal.format < 4
        state = SortRun(request, log, old_journal).finish(start)
    return result_of(names, state, calls.paid)


def _checked_items(items: Iterable[Item], less: object) -> list[Item]:
    if not callable(less):
        raise InputError(f"less must be a function of two items, not {less!r:.80}")
    try:
        each = iter(items)
    except TypeError:
        raise InputError(f"items must be a list or another iterable, not {items!r:.80}") from None
    return list(each)


def _path(keyword: str, value: object) -> Path | None:
    if value is not None and (not isinstance(value, str | os.PathLike) or "\0" in str(value)):
        raise InputError(f"{keyword} must be a path, not {value!r:.80}")
    return None if value is None else Path(value)


def _seed_number(seed: int | None) -> int:
    """Whatever NumPy takes as a seed, as a number that a journal can keep."""
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r:.80}") from None
    # Below 2^53, any reader of JSON keeps a number whole.
    return operator.index(seed) if isinstance(seed, Integral) else int(rng.integers(2**53))


@contextmanager
def _bar(request: SortRequest) -> Iterator[Callable[[], None]]:
    from tqdm import tqdm

    likely = request.likely_queries(request.p)
    with tqdm(total=likely, desc="sorting", unit=" answers", dynamic_ncols=True) as bar:

        def count() -> None:
            if bar.n == bar.total:  # the judge is noisier than was assumed
                bar.total = min(bar.n + bar.n // 4 + 1, request.limit)
            bar.update()

        yield count
        bar.total = bar.n
