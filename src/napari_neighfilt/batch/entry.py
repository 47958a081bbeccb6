"""Starting a batch run, and counting what came of it."""

import operator
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from ..engine.control import Cancelled
from ..files.addresses import Address, as_source
from . import dry_run as dry
from .job import Outcome, Settings
from .patterns import Patterns
from .plan import Plan, Shard, make_plan
from .report import report_path, write_report
from .runner import carry_out

# How those messages start that are worth keeping. The others say what a run is busy with.
LASTING = ("Skipped as", "Note:", "The report", "Disk space:")
_NAMED = 5  # of the skipped files, except in a dry run
_EXPECTED = {"written": "to write", "kept": "to keep", "failed": "would fail"}


def run(
    settings: Settings,
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    report: Callable[[Outcome], None] = lambda outcome: None,
    say: Callable[[str], None] = lambda text: None,
    include: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    shard: tuple[int, int] | None = None,
    dry_run: bool = False,
    report_file: str | os.PathLike[str] | None = None,
) -> list[Outcome]:
    """Filter files, the files in folders, and OME-Zarrs at addresses into the folder `output`.

    `report` is called with each input's outcome, and `say` with messages on what the run skips or
    waits for. The current `Monitor` gets the progress and can cancel. One file's failure does not
    stop the others.

    `include` and `exclude` are patterns such as "*.tif". `shard`, from (1, n) to (n, n), does one
    of n shares of the work. `dry_run` changes no file, and gives the outcomes that are expected.
    `report_file` is a CSV file to write, with a row for each input.
    """
    if not isinstance(settings, Settings):
        found = type(settings).__name__
        raise TypeError(f"the first argument must be batch.Settings(recipe), got a {found}")
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    plan = make_plan(
        settings,
        list(map(as_source, given)),
        _local(output, "the output"),
        Patterns(include, exclude),
        None if shard is None else _checked_shard(shard),
    )
    table = None if report_file is None else report_path(_local(report_file, "the report"), plan)
    for message in _messages(plan, None if dry_run else _NAMED):
        say(message)
    if dry_run:
        if table:
            say(f"The report would be {table}")
        return dry.dry_run(plan, settings, scheduler, report, say)
    if table is None:
        return carry_out(plan, settings, scheduler, report, say)

    outcomes: list[Outcome] = []

    def collect(outcome: Outcome) -> None:
        outcomes.append(outcome)
        report(outcome)

    try:
        carry_out(plan, settings, scheduler, collect, say)
    except BaseException as error:
        # A run that could not start leaves an earlier report as it is.
        if outcomes or isinstance(error, Cancelled | KeyboardInterrupt):
            write_report(table, plan, outcomes)
        raise
    write_report(table, plan, outcomes)
    say(f"The report is {table}")
    return outcomes


def summary(outcomes: Sequence[Outcome]) -> str:
    """The counts, such as "3 written, 1 failed"."""
    counts = Counter[str](outcome.status for outcome in outcomes)
    words = _EXPECTED if any(isinstance(each, dry.Expected) for each in outcomes) else {}
    shown = ["written", *(status for status in ("shared", "kept", "failed") if counts[status])]
    return ", ".join(f"{counts[status]} {words.get(status, status)}" for status in shown)


def _local(path: str | os.PathLike[str], what: str) -> Path:
    if isinstance(found := as_source(path), Address):
        raise ValueError(f"{what} must be on a disk; an address can only be read")
    return found


def _checked_shard(shard: tuple[int, int]) -> Shard:
    try:
        number, total = map(operator.index, shard)
    except (TypeError, ValueError):
        raise TypeError(f"shard must be two whole numbers such as (1, 8), got {shard!r}") from None
    if total < 1:
        raise ValueError(f"there must be at least 1 shard, got {number}/{total}")
    if not 1 <= number <= total:
        raise ValueError(
            f"shards are counted from 1, so give 1/{total} to {total}/{total}, not "
            f"{number}/{total}; in SLURM, use --array=1-{total}"
        )
    return Shard(number, total)


def _messages(plan: Plan, most: int | None) -> Iterator[str]:
    for reason, names in plan.skipped.items():
        if named := names[:most]:
            more = f" and {len(names) - len(named)} more" if named != names else ""
            yield f"Skipped as {reason}: {', '.join(named)}{more}"
    yield from plan.remarks
