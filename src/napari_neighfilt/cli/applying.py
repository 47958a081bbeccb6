"""``neighfilt apply``: a recipe run on files."""

import argparse
import glob
import logging
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

from .. import batch
from .._errors import explain
from ..engine.control import Cancelled, Monitor
from ..files.addresses import is_address
from ..recipe import Recipe, describe_step
from .console import Console

FAILED, REFUSED, CANCELLED = 1, 2, 130


def apply(options: argparse.Namespace) -> int:
    """Returns the exit status."""
    outcomes: list[batch.Outcome] = []
    console = Console(lambda: batch.summary(outcomes[:]))
    show, monitor = console.show, Monitor(console.progress)

    def report(outcome: batch.Outcome) -> None:
        outcomes.append(outcome)
        show(str(outcome), error=outcome.status == "failed")

    try:
        with console, _cancelled_by_signals(monitor), _quiet_libraries(console), monitor.watching():
            settings = batch.Settings(
                _recipe(options.recipe, options.skip_lines, dict(options.set), show),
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
                say=show,
                include=options.include,
                exclude=options.exclude,
                shard=options.shard,
                dry_run=options.dry_run,
                report_file=options.report,
            )
    except Cancelled:
        show(f"Cancelled: {batch.summary(outcomes)}. Run again to finish.", error=True)
        return CANCELLED
    except (OSError, ValueError) as error:
        show(f"neighfilt apply: {explain(error)}", error=True)
        return REFUSED
    statuses = {outcome.status for outcome in outcomes}
    hint = " (--overwrite replaces existing results)" if "kept" in statuses else ""
    show(("Dry run: " if options.dry_run else "") + batch.summary(outcomes) + hint)
    return FAILED if "failed" in statuses else 0


def _recipe(
    path: str, skipped: Sequence[range], values: dict[str, str], show: Callable[[str], None]
) -> Recipe:
    """Load a recipe or translate a macro. For a macro, print its steps and how they differ."""
    if is_address(path):
        raise ValueError("the first argument must be a recipe's file, not an address")
    if not path.lower().endswith(".ijm"):
        if skipped or values:
            option = "--skip-lines" if skipped else "--set"
            raise ValueError(f"{option} is for an ImageJ macro (.ijm), which {path} is not")
        return Recipe.load(path)
    from ..recipe.imagej import translate_file

    report = translate_file(path, chain.from_iterable(skipped), values)
    already_skipped = [
        f"{lines[0]}-{lines[-1]}" if lines[1:] else f"{lines[0]}" for lines in skipped
    ]
    advice = f"To go on, give --skip-lines {','.join([*already_skipped, '{}'])}"
    if problem := report.problem(advice, "{0} has no default; give --set {0}=VALUE"):
        raise ValueError(f"{path}: {problem}")
    for step, line in zip(report.steps, report.sources, strict=True):
        show(f"line {line.number}: {describe_step(step)}")
    for remark in report.remarks():
        show(f"note: {remark}")
    for name in sorted(values.keys() - {question.name for question in report.questions}):
        show(f"note: --set {name} is ignored, since no step asks for it")
    return Recipe(report.steps)


def _expanded(words: Sequence[str]) -> Iterator[str]:
    """Expand wildcards in the paths, since Windows shells do not."""
    for word in words:
        is_literal = is_address(word) or os.path.lexists(word)
        yield from [word] if is_literal else sorted(glob.glob(word)) or [word]


@contextmanager
def _quiet_libraries(console: Console) -> Iterator[None]:
    """Show each warning once, in one line, and no traceback beside a failure that we report."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object) -> None:
        if (text := " ".join(str(message).split())) not in seen:
            seen.add(text)
            console.show(f"warning: {text}", error=True)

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
