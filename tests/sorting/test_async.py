"""`sort_async`."""

import asyncio
import operator
from contextvars import ContextVar

import pytest

from nsort_cli import sort, sort_async

CALLER = ContextVar("caller")


def test_it_runs_on_the_callers_loop_and_fills_its_jobs():
    async def main():
        async def less(a, b):
            assert asyncio.get_running_loop() is loop and CALLER.get() == "main"
            flying.append(flying[-1] + 1)
            if flying[-1] == 3:
                full.set()
            await full.wait()
            flying.append(flying[-1] - 1)
            return a < b

        loop, full = asyncio.get_running_loop(), asyncio.Event()
        CALLER.set("main")
        return await asyncio.wait_for(sort_async(range(6), less, jobs=3, **way), 60)

    flying, way = [0], {"algorithm": "merge-vote", "repeats": 5, "seed": 1}
    assert asyncio.run(main()) == sort(range(6), operator.lt, **way) and max(flying) == 3


@pytest.mark.parametrize("jobs", [1, 4])
def test_cancelling_leaves_the_journal_whole_and_free(tmp_path, jobs):
    async def less(a, b):
        if len(answered) < 25:
            answered.append((a, b))
            return a < b
        stuck.set()
        await asyncio.Event().wait()

    async def main():
        task = asyncio.create_task(sort_async(range(9), less, journal=tmp_path / "j", jobs=jobs))
        await stuck.wait()
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        assert asyncio.all_tasks() == {asyncio.current_task()}
        return sort(range(9), operator.lt, journal=tmp_path / "j")

    answered, stuck = [], asyncio.Event()
    result = asyncio.run(main())
    assert result.certified and result.replayed == 25


def test_a_failure_reaches_the_caller_and_the_wrong_kind_of_function_is_named():
    async def failing(a, b):
        raise TimeoutError("quota")

    with pytest.raises(TimeoutError, match="quota"):
        asyncio.run(sort_async("abc", failing))
    with pytest.raises(TypeError, match="needs an async function"):
        asyncio.run(sort_async("abc", operator.lt))
    with pytest.raises(TypeError, match="sort_async"):
        sort("abc", failing)
