"""Worker processes. Each is a pool of its own, so that one which dies takes only its task along."""

import os
import signal
import threading
import time
from contextlib import suppress
from typing import Any

is_at_work = threading.Event()  # in a worker, while it runs a task


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, even after kill -9."""

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    def interrupt(*_: object) -> None:
        if is_at_work.is_set():
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, interrupt)
    threading.Thread(target=follow_parent, daemon=True).start()


def new_process() -> Any:
    import loky

    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),))


def interrupt_process(pool: Any) -> None:
    """Its task gets a KeyboardInterrupt."""
    for pid in list(getattr(pool, "_processes", None) or ()):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGUSR1)


def end_process(pool: Any) -> None:
    """loky does not wait for its queue's thread. An exit that cuts it off warns of a leak."""
    queue = getattr(pool, "_call_queue", None)
    pool.shutdown(kill_workers=True)
    if feeder := getattr(queue, "_thread", None):
        feeder.join(timeout=1)
