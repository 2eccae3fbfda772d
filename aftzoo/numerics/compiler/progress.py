"""A notice and a progress display, for when kernels have to be compiled."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

_log = logging.getLogger("pymc.aftzoo")  # A child of PyMC's, so that it is shown and silenced with it.


class _Announcer(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self.progress, self.task = progress, progress.add_task("", start=False, total=None)
        self.count = 0

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        # PyTensor compiles functions that it has generated, and those belong to no module.
        module = getattr(getattr(dispatcher, "py_func", None), "__module__", None) or ""
        if not (module.startswith("aftzoo.") and hasattr(dispatcher, "stats") and dispatcher.stats.cache_path):
            return
        if not self.count:
            _log.info("Compiling aftzoo's samplers. This takes about a minute, and is kept on disk for next time.")
            self.progress.start_task(self.task)
            self.progress.start()
        self.count += 1
        self.progress.update(self.task, description=f"Compiling function {self.count}", refresh=True)

    def on_end(self, compilation: Any) -> None:
        pass


@contextmanager
def announcing_compilation(progressbar: bool = False) -> Iterator[None]:
    """The display has no thread of its own, as the chains may be forked next."""
    columns = "{task.description}", TimeElapsedColumn()
    progress = Progress(*columns, console=Console(), auto_refresh=False, transient=True, disable=not progressbar)
    announcer = _Announcer(progress)
    try:
        with event.install_listener("numba:compile", announcer):
            yield
    finally:
        if announcer.count and progressbar:
            progress.stop()
