"""A pool leaves nothing behind that could print at the interpreter's exit."""

import threading
import time

from loky.backend.queues import Queue

from fpso_hp import functions, repeat


def test_no_queue_thread_outlives_the_workers(monkeypatch):
    feed, threads = Queue._feed, []

    def linger(*arguments):
        threads.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.4)

    monkeypatch.setattr(Queue, "_feed", staticmethod(linger))
    repeat(functions.sphere, [(-1, 1)], 2, workers=2, seed=1, maxiter=5)
    assert [thread.is_alive() for thread in threads] == [False, False]
