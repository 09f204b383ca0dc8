"""Batches on a Dask cluster, through joblib's Dask backend."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from nsort_cli.errors import InputError, RunError
from nsort_cli.runner.workers import WorkerDied, Workers, in_parallel
from nsort_cli.simulation.batch import BUILD, Batch, Result

CONNECT_SECONDS = 5
FIRST_WORKER_SECONDS = 30
NO_WORKER_SECONDS = 120  # long enough for a batch system to replace them


class Cluster(Workers):
    def __init__(self, address: str) -> None:
        self.address = address
        self._problem: str | None = None
        self._closing = threading.Event()
        self._client = _connect(address)
        try:
            self._await_workers()
            self._require_same_build()
        except BaseException:
            self.close()
            raise
        threading.Thread(target=self._watch, daemon=True).start()

    def run(self, batches: Iterable[Batch]) -> Iterator[Result]:
        from distributed import KilledWorker

        try:
            yield from in_parallel(_backend(self._client), max(2, self.count), batches)
        except KilledWorker:
            raise WorkerDied("Dask gave up on its batch") from None
        except (CancelledError, OSError):
            raise RunError(self._lost()) from None
        except (ImportError, AttributeError) as error:
            raise RunError(
                f"a Dask worker lacks this version of nsort or a plugin: {error}"
            ) from None

    def check(self) -> None:
        if self._problem or self._client.status != "running":
            raise RunError(self._problem or self._lost())

    def close(self) -> None:
        self._closing.set()
        with contextlib.suppress(Exception):
            self._client.close(timeout=1)

    def _lost(self) -> str:
        return f"lost the Dask scheduler at {self.address}"

    def _await_workers(self) -> None:
        deadline = time.monotonic() + FIRST_WORKER_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise RunError(
                    f"the Dask scheduler at {self.address} has had no worker for "
                    f"{FIRST_WORKER_SECONDS} s; start some with `dask worker {self.address}`"
                )
            time.sleep(0.2)
        self.count = threads

    def _require_same_build(self) -> None:
        def build() -> str:  # nested, so that it is sent whole and runs where nsort is missing
            try:
                from nsort_cli.simulation.batch import BUILD
            except ImportError as error:
                return f"none that can be imported ({error})"
            return BUILD

        builds = {"the scheduler": self._client.run_on_scheduler(build)}
        answers = self._client.run(build, on_error="ignore")
        builds |= {f"worker {address}": found for address, found in answers.items()}
        for who, found in builds.items():
            if found != BUILD:
                raise RunError(
                    f"{who} has another version of nsort: {found}, but this run has {BUILD}. "
                    "Install the same version everywhere, and restart the cluster"
                )

    def _watch(self) -> None:
        last_seen = time.monotonic()
        while not self._closing.wait(1):
            try:
                threads = sum(self._client.nthreads().values())
            except Exception:
                self._problem = self._lost()
                return
            if threads:
                self.count, last_seen = threads, time.monotonic()
            elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
                self._problem = f"the Dask cluster has had no worker for {NO_WORKER_SECONDS} s"


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install nsort with its extra, as in pip install '.[dask]'"
        ) from None
    # Dask logs tracebacks for faults that nsort reports in its own words.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler expects tcp://HOST:PORT, not {address!r} ({error})"
        ) from None
    except Exception:
        raise RunError(
            f"cannot reach a Dask scheduler at {address} within {CONNECT_SECONDS} s; "
            "check the address, and that `dask scheduler` is running"
        ) from None


def _backend(client: Any) -> Any:
    from joblib._dask import DaskDistributedBackend

    class Backend(DaskDistributedBackend):  # type: ignore[misc]
        def effective_n_jobs(self, n_jobs: int) -> int:
            """Told of just one thread in the cluster, joblib would run batches in this process."""
            return n_jobs

        def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
            """joblib never hears of a task that Dask gave up on, and would wait for ever."""

            def report_failure(done: Any) -> None:
                if done.exception() is not None:
                    callback(done.exception())

            future = super().submit(func, callback)
            future.add_done_callback(report_failure)
            return future

    return Backend(client=client)
