"""Progress in a terminal or in a notebook."""

import contextlib
import html
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._errors import refusal

Listener = Callable[[str, int, int], object]
Progress = bool | Listener

# Work that is quicker than this shows nothing.
_QUIET_S = 0.5
_BAR_WIDTH = 24


class _Terminal:
    def __init__(self) -> None:
        self.width = 0

    def show(self, what: str, share: float, seconds: float) -> None:
        bar = ("#" * round(_BAR_WIDTH * share)).ljust(_BAR_WIDTH, "-")
        self._write(f"{seconds:3.0f}s {bar} {what}"[: shutil.get_terminal_size().columns - 1])

    def clear(self) -> None:
        if self.width:
            self._write("")

    def _write(self, line: str) -> None:
        sys.stderr.write(f"\r{line.ljust(self.width)}\r")
        sys.stderr.flush()
        self.width = len(line)


class _Notebook:
    def __init__(self) -> None:
        self.output: Any = None

    def show(self, what: str, share: float, seconds: float) -> None:
        markup = f'<progress value="{share:.3f}"></progress> {seconds:.0f} s: {html.escape(what)}'
        self._display({"text/html": markup, "text/plain": what})

    def clear(self) -> None:
        if self.output is not None:
            self._display({"text/html": "", "text/plain": ""})

    def _display(self, data: dict[str, str]) -> None:
        from IPython.display import display

        if self.output is None:
            self.output = display(data, raw=True, display_id=True)
        else:
            self.output.update(data, raw=True)


def _screen() -> _Terminal | _Notebook | None:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _Notebook()
    return _Terminal() if sys.stderr is not None and sys.stderr.isatty() else None


@contextlib.contextmanager
def listening(progress: Progress) -> Iterator[Listener | None]:
    """A listener for one call: the user's own, or one that draws a bar and takes it away at the end."""
    if callable(progress):
        yield progress
        return
    if not isinstance(progress, bool | np.bool_ | None):
        raise refusal("progress", progress, "True, False, or a function of (what, done, total)")
    screen = _screen() if progress else None
    if screen is None:
        yield None
        return
    start = time.monotonic()

    def listener(what: str, done: int, total: int) -> None:
        seconds = time.monotonic() - start
        if seconds > _QUIET_S:
            screen.show(f"{what} ({done} of {total})", done / max(total, 1), seconds)

    try:
        yield listener
    finally:
        screen.clear()
