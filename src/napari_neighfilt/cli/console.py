"""A run's messages and progress: a bar on a terminal, and otherwise a line now and then."""

import sys
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

LINE_SECONDS = 60.0  # between two lines of progress
_BAR = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"


class Console:
    """A context manager. `counts` gives the text beside the progress, such as "3 written"."""

    def __init__(self, counts: Callable[[], str]) -> None:
        self._counts, self._share, self._started = counts, 0.0, time.monotonic()
        self._bar: Any = None
        self._counted_at = 0.0
        self._writing, self._ended = threading.RLock(), threading.Event()
        # A thread, so that the lines go on while one long step is silent.
        self._lines = threading.Thread(target=self._show_lines, daemon=True)

    def __enter__(self) -> "Console":
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=1.0, bar_format=_BAR, leave=False, smoothing=0)
        else:
            self._lines.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._bar is None:
            self._lines.join()
        else:
            self._bar.close()
            self._bar = None

    def progress(self, share: float) -> None:
        self._share = share
        if self._bar is not None:
            if time.monotonic() - self._counted_at > 0.1:  # counting takes longer with each file
                self._counted_at = time.monotonic()
                self._bar.set_description_str(self._counts(), refresh=False)
            self._bar.update(share - self._bar.n)

    def show(self, text: str, error: bool = False) -> None:
        stream = sys.stderr if error else sys.stdout
        encoding = stream.encoding or "utf-8"
        text = text.encode(encoding, "backslashreplace").decode(encoding)
        with self._writing:
            if self._bar is None:
                stream.write(f"{text}\n")
            else:
                self._bar.write(text, stream)
            stream.flush()

    def _show_lines(self) -> None:
        while not self._ended.wait(LINE_SECONDS):
            share, spent = self._share, time.monotonic() - self._started
            left = f", about {_clock(spent / share - spent)} left" if share >= 0.01 else ""
            self.show(f"Progress: {int(100 * share)}% in {_clock(spent)}{left}; {self._counts()}")


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
