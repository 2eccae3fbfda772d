"""The default executor. Each process has a pool of its own, so one that dies takes no other's work with it."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

_TRIES = 2


class LocalProcesses(Executor):
    """A call whose process dies is made once more, in a new one. Shutting down abandons the calls in progress."""

    def __init__(self, n_workers: int) -> None:
        self._threads, self._is_open = ThreadPoolExecutor(n_workers), True
        self._context = multiprocessing.get_context("spawn")
        # Only this process holds the writing end, so workers see it close even if this process is killed.
        self._lifeline, self._held = self._context.Pipe(duplex=False)
        self._idle: queue.SimpleQueue[ProcessPoolExecutor] = queue.SimpleQueue()
        for _ in range(n_workers):
            self._idle.put(self._new_pool())

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        return self._threads.submit(self._call, function, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_open = False
        self._held.close()
        self._threads.shutdown(cancel_futures=True)
        while not self._idle.empty():
            self._idle.get().shutdown()
        self._lifeline.close()

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, self._context, _start_worker, (self._lifeline,))

    def _call(self, function: Callable[..., Any], args: tuple, kwargs: dict[str, Any]) -> Any:
        pool = self._idle.get()
        try:
            for _ in range(_TRIES):
                with suppress(BrokenProcessPool):
                    if self._is_open:
                        return pool.submit(function, *args, **kwargs).result()
                pool.shutdown()
                pool = self._new_pool()
            raise BrokenProcessPool(
                "The worker process died twice. It may have run out of memory, or the script lacks an "
                '`if __name__ == "__main__":` guard around zoo.study.'
            )
        finally:
            self._idle.put(pool)


def _start_worker(lifeline: Any) -> None:
    def leave_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent decides what follows.
    threading.Thread(target=leave_with_parent, daemon=True).start()
