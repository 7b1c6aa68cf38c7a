"""One line, in a terminal or a notebook, that says what a long wait is for."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from crjax.render.columns import printable

PATIENCE = 2.0
"""The seconds before a wait is shown. Waits that follow each other within a tick count as one."""
_TICK = 0.25

_subject = ContextVar("subject", default="the fit")
_silenced: ContextVar[tuple[str, ...]] = ContextVar("silenced", default=())


@dataclass(eq=False)
class Wait:
    """One wait in progress: what is being done, for what, and how much of it is done."""

    doing: str
    subject: str
    share_done: float | None = None

    def __str__(self) -> str:
        if self.doing == "compiling":
            return f"crjax: compiling {self.subject}, on its first use"
        done = "" if self.share_done is None else f": {self.share_done:.0%}"
        return f"crjax: {self.doing} {self.subject}{done}"


class _Line:
    """The line on standard error that shows the current wait, and the thread that redraws it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.waits: list[Wait] = []
        self.is_watched = False
        self.bar = None

    def add(self, wait: Wait) -> None:
        with self.lock:
            self.waits.append(wait)
            if not self.is_watched:
                self.is_watched = True
                threading.Thread(target=self._watch, daemon=True).start()

    def remove(self, wait: Wait) -> None:
        with self.lock:
            self.waits.remove(wait)
            if self.bar is not None and not self.waits:
                self.bar.close()
                self.bar = None

    def _watch(self) -> None:
        since, idle_ticks = time.monotonic(), 0
        while True:
            time.sleep(_TICK)
            with self.lock:
                idle_ticks = 0 if self.waits else idle_ticks + 1
                if idle_ticks > 1:
                    self.is_watched = False
                    return
                if self.waits and time.monotonic() - since >= PATIENCE:
                    self._show(min(self.waits, key=lambda wait: wait.doing != "compiling"))

    def _show(self, wait: Wait) -> None:
        from tqdm import tqdm

        if self.bar is None:
            # tqdm alone shows nothing on a terminal that does not know its size.
            columns, rows = shutil.get_terminal_size()
            self.bar = tqdm(bar_format="{desc}", leave=False, ncols=columns - 1, nrows=rows)
        self.bar.set_description_str(printable(str(wait)))


_line = _Line()


def is_watched() -> bool:
    """Whether a person is likely to see what goes to standard error."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def waiting(doing: str) -> Iterator[Wait]:
    """Show what is being done, if it takes long and a person is watching."""
    wait = Wait(doing, _subject.get())
    if doing in _silenced.get() or not is_watched():
        yield wait
        return
    _line.add(wait)
    try:
        yield wait
    finally:
        _line.remove(wait)


@contextmanager
def about(subject: str, silenced: tuple[str, ...] = ()) -> Iterator[None]:
    """Name what any waits within are for."""
    named, quiet = _subject.set(subject), _silenced.set(_silenced.get() + silenced)
    try:
        yield
    finally:
        _subject.reset(named)
        _silenced.reset(quiet)
