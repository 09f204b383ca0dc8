"""The process around the commands. It imports them late, so that an early Ctrl-C is quiet too."""

import contextlib
import gc
import os
import signal
import sys
import threading

from nsort_cli.runner import interruptions
from nsort_cli.runner.interruptions import BATCH_THREAD, INTERRUPTED, stop_signals


def main() -> None:
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)
    interruptions.ignore_stderr_errors()
    # nsort does no linear algebra, and starting BLAS threads costs time on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting garbage while Numba is imported, and again on exit, takes a fifth of a short run.
    gc.set_threshold(100_000)
    try:
        from nsort_cli.cli import nsort

        nsort(prog_name="nsort")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except SystemExit as exit:
        for number in (signal.SIGINT, *stop_signals()):
            signal.signal(number, signal.SIG_IGN)  # a second one would only add a traceback
        gc.freeze()
        # A batch in this process cannot be stopped, and must not run on while Python shuts down.
        if any(thread.name == BATCH_THREAD for thread in threading.enumerate()):
            with contextlib.suppress(OSError):
                sys.stdout.flush()
            sys.stderr.flush()
            os._exit(int(exit.code or 0))
        raise


if __name__ == "__main__":
    main()
