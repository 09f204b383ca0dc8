"""A judge that is a coroutine function. It runs on the caller's loop, and the sort on a thread."""

import asyncio
import inspect
import threading
from collections.abc import Awaitable, Callable
from concurrent import futures
from contextvars import copy_context
from typing import Any, TypeVar

from nsort_cli.core.errors import RunError

LOOP_CHECK = 5.0  # seconds between looks at whether the loop still runs

_Result = TypeVar("_Result")


class LoopBridge:
    """A plain `less` for any thread, made from an async one."""

    def __init__(self, less: Callable[[Any, Any], Awaitable[object]]) -> None:
        self.less, self._loop = less, asyncio.get_running_loop()
        self._tasks: set[asyncio.Task[Any]] = set()
        self._cancelled = False

    def __call__(self, first: Any, second: Any) -> object:
        answer = asyncio.run_coroutine_threadsafe(self._ask(first, second), self._loop)
        woken = threading.Event()
        answer.add_done_callback(lambda _: woken.set())
        while not woken.wait(LOOP_CHECK):
            if not self._loop.is_running():  # waiting on would keep Python from exiting
                raise RunError("the event loop stopped before the judge had answered")
        return answer.result()

    async def _ask(self, first: Any, second: Any) -> object:
        if self._cancelled:
            raise asyncio.CancelledError
        task = asyncio.current_task()
        assert task is not None
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        said = self.less(first, second)
        if not inspect.isawaitable(said):
            raise TypeError(
                "sort_async needs an async function; give a plain one to nsort_cli.sort"
            )
        return await said

    async def serve(self, sort: Callable[[], _Result]) -> _Result:
        """Run the sort to its end. If cancelled, wait until it has closed its journal."""
        # Not the loop's own executor: `less` may need that, and many sorts would fill it.
        thread = futures.ThreadPoolExecutor(1, "nsort-sort")
        ended = self._loop.run_in_executor(thread, copy_context().run, sort)
        thread.shutdown(wait=False)
        # Nobody else reads the failure with which a cancelled sort ends.
        ended.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            return await asyncio.shield(ended)
        except asyncio.CancelledError:
            self._cancelled = True
            for task in self._tasks:
                task.cancel()
            await asyncio.wait([ended])
            raise
