"""The process around the commands. It imports them late, so that an early Ctrl-C is quiet too."""

import gc
import os
import signal
import sys
import threading

from nsort_cli.runner.signals import BATCH_THREAD, INTERRUPTED


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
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
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second Ctrl-C would only add a traceback
        gc.freeze()
        # A batch in this process cannot be stopped, and must not run on while Python shuts down.
        if exit.code and any(thread.name == BATCH_THREAD for thread in threading.enumerate()):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(int(exit.code))
        raise


if __name__ == "__main__":
    main()
