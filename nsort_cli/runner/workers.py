"""Where batches run: in this process, or on joblib's worker processes."""

import atexit
import gc
import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

from nsort_cli.simulation.batch import Batch, Result, run_batch


class WorkerDied(Exception):
    """The round is over, and its unfinished batches are lost."""


class Workers:
    """One worker: this process."""

    count = 1

    def run(self, batches: Iterable[Batch]) -> Iterator[Result]:
        return map(run_batch, batches)

    def check(self) -> None:
        """Raise RunError if no more results can come."""

    def kill(self) -> None:
        """Stop the batches that are running, where that is possible."""

    def close(self) -> None:
        """Release what was acquired."""


class Processes(Workers):
    def __init__(self, count: int) -> None:
        self.count = count
        self._executor: Any = None

    def run(self, batches: Iterable[Batch]) -> Iterator[Result]:
        from concurrent.futures import BrokenExecutor

        from joblib.parallel import LokyBackend

        # Workers inherit this thread's mask, so Ctrl-C cannot catch one while it starts.
        if hasattr(signal, "pthread_sigmask"):
            from multiprocessing import resource_tracker as standard_tracker

            from joblib.externals.loky.backend import resource_tracker

            for tracker in (resource_tracker, standard_tracker):
                tracker.ensure_running()  # starting one would undo the mask
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        backend = LokyBackend(nesting_level=0, initializer=_serve, initargs=(os.getpid(),))
        try:
            results = in_parallel(backend, self.count, batches, max_nbytes=None)
            self._executor = backend._workers or self._executor
            yield from results
        except BrokenExecutor as error:
            codes = [line for line in str(error).splitlines() if "exit codes" in line]
            raise WorkerDied(codes[0].strip() if codes else "it was killed, or crashed") from None

    def kill(self) -> None:
        if self._executor is not None:
            self._executor.terminate(kill_workers=True)


def in_parallel(
    backend: Any, workers: int, batches: Iterable[Batch], **settings: Any
) -> Iterator[Result]:
    from joblib import Parallel, delayed

    parallel = Parallel(
        workers, backend=backend, return_as="generator_unordered", batch_size=1, **settings
    )
    results: Iterator[Result] = parallel(delayed(run_batch)(batch) for batch in batches)
    return results


def available_cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it disappears, which joblib's workers do not."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)  # as in the command, to start and to exit sooner
    atexit.register(gc.freeze)
    threading.Thread(target=watch, daemon=True).start()
