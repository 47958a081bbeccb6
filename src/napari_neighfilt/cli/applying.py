"""``neighfilt apply``: a recipe run on files."""

import argparse
import glob
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

from tqdm import tqdm

from .. import batch
from .._errors import explain
from ..engine.control import Cancelled, Monitor
from ..recipe import Recipe, describe_step
from ..recipe.imagej import translate_file

FAILED, REFUSED, CANCELLED = 1, 2, 130


def apply(options: argparse.Namespace) -> int:
    """Returns the exit status."""
    outcomes: list[batch.Outcome] = []
    bar_format = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining} {desc}"
    with tqdm(total=1.0, bar_format=bar_format, leave=False, disable=None, smoothing=0) as bar:

        def report(outcome: batch.Outcome) -> None:
            outcomes.append(outcome)
            bar.set_description_str(batch.summary(outcomes), refresh=False)
            _show(str(outcome), error=outcome.status == "failed")

        monitor = Monitor(lambda share: bar.update(share - bar.n))
        try:
            with _cancelled_by_signals(monitor), _quiet_libraries(), monitor.watching():
                settings = batch.Settings(
                    _recipe(options.recipe, options.skip_lines),
                    options.format,
                    options.axes,
                    options.compress,
                    options.overwrite,
                )
                batch.run(
                    settings,
                    _expanded(options.inputs),
                    options.output,
                    scheduler=options.scheduler,
                    report=report,
                    say=_show,
                )
        except Cancelled:
            _show(f"Cancelled: {batch.summary(outcomes)}. Run again to finish.", error=True)
            return CANCELLED
        except (OSError, ValueError) as error:
            _show(f"neighfilt apply: {explain(error)}", error=True)
            return REFUSED
    statuses = {outcome.status for outcome in outcomes}
    hint = " (--overwrite replaces existing results)" if "kept" in statuses else ""
    _show(batch.summary(outcomes) + hint)
    return FAILED if "failed" in statuses else 0


def _recipe(path: str, skipped: Sequence[range]) -> Recipe:
    """Load a recipe or translate a macro. For a macro, print its steps and how they differ."""
    if not path.lower().endswith(".ijm"):
        if skipped:
            raise ValueError(f"--skip-lines is for an ImageJ macro (.ijm), which {path} is not")
        return Recipe.load(path)
    report = translate_file(path, chain.from_iterable(skipped))
    already_skipped = [
        f"{lines[0]}-{lines[-1]}" if lines[1:] else f"{lines[0]}" for lines in skipped
    ]
    advice = f"To go on, give --skip-lines {','.join([*already_skipped, '{}'])}"
    if problem := report.problem(advice):
        raise ValueError(f"{path}: {problem}")
    for step, line in zip(report.steps, report.sources, strict=True):
        _show(f"line {line.number}: {describe_step(step)}")
    for remark in report.remarks():
        _show(f"note: {remark}")
    return Recipe(report.steps)


def _expanded(words: Sequence[str]) -> Iterator[str]:
    """Expand wildcards in the paths, since Windows shells do not."""
    for word in words:
        yield from [word] if os.path.lexists(word) else sorted(glob.glob(word)) or [word]


def _show(text: str, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), stream)
    stream.flush()


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Show each warning once, in one line, and no traceback beside a failure that we report."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object) -> None:
        if (text := " ".join(str(message).split())) not in seen:
            seen.add(text)
            _show(f"warning: {text}", error=True)

    def has_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logging.getLogger("distributed.client").addFilter(has_no_traceback)
    # After one of Zarr's writes fails, asyncio logs a traceback for each of the others.
    logging.getLogger("asyncio").addFilter(has_no_traceback)
    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def _cancelled_by_signals(monitor: Monitor) -> Iterator[None]:
    """The first Ctrl+C or SIGTERM cancels the run cleanly; a second one ends the process."""

    def cancel(number: int, frame: object) -> None:
        monitor.cancel()
        signal.signal(number, signal.SIG_DFL)

    allowed = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if allowed else ()
    former = {number: signal.signal(number, cancel) for number in numbers}
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)
