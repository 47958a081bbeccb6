"""A batch run: small files in parallel, then each large one spread over all workers."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from .._paths import Location
from ..engine.control import Cancelled, current_monitor
from ..files.addresses import Source
from ..files.complaints import Unsampled
from ..files.parallel import Threads, Workers, keep_freed_memory
from ..files.receipts import DAMAGED_DRAFT
from ..in_use import check_unused
from . import job, processes
from .drafts import Draft
from .identity import state
from .job import FileJob, Outcome, Settings
from .plan import Plan
from .plates import Unfinished, is_plate
from .reruns import check_existing_result
from .staging import (
    cause_of,
    check_replaceable,
    discard,
    plate_folder,
    publish,
    remove,
    restore_replaced,
    staging_folder,
)
from .workers import ClusterLost, workers_at

_FRESH_SECONDS = 60  # an input's state is not compared again before work that starts so soon


def carry_out(
    plan: Plan,
    settings: Settings,
    scheduler: str | None,
    report: Callable[[Outcome], None],
    say: Callable[[str], None],
) -> list[Outcome]:
    """Make the results that `plan` names. The other arguments are those of `run`."""
    keep_freed_memory()
    for parent in {target.parent for target in plan.targets.values()}:
        restore_replaced(parent)

    with workers_at(scheduler, say) as workers, staging_folder(plan.folder) as staging:
        progress = _Run(settings, plan, staging, workers, report)
        for path, error in plan.unreadable.items():
            progress.record(Outcome(path, plan.folder, "failed", (cause_of(error),)))
        jobs = [each for source in plan.targets if (each := progress.job_for(source))]
        for each in progress.do_small(jobs):
            say(f"Filtering {each.source.name}")
            progress.do_large(each)
    return progress.outcomes


def is_done(plan: Plan, settings: Settings, source: Source) -> bool:
    """Whether the result of `source` exists and is to be kept. This changes no file.

    Raises ValueError or OSError if the result can be neither kept nor written.
    """
    target = plan.targets[source]
    if isinstance(source, Path):
        source.stat()
    _check_target(plan, target)
    if os.path.lexists(target) and not settings.overwrite:
        check_existing_result(target, plan.parts[source], settings.recipe, settings.axes)
        return True
    check_unused(target)  # fail now, not after the work is done
    return False


def _check_target(plan: Plan, target: Path) -> None:
    location = Location(target)
    if plan.protected.covers(location) or plan.protected.lies_in(location):
        raise ValueError(f"its result would replace the input {target}; choose another folder")
    check_replaceable(target)


class _Run:
    def __init__(
        self,
        settings: Settings,
        plan: Plan,
        staging: Path,
        workers: Workers,
        report: Callable[[Outcome], None],
    ) -> None:
        self.settings, self.targets, self.staging = settings, plan.targets, staging
        self.plan, self.workers, self.report = plan, workers, report
        self.monitor = current_monitor()
        self.outcomes: list[Outcome] = []
        self._start = time.monotonic()

    def job_for(self, source: Source) -> FileJob | None:
        """None if the input needs no work, in which case its outcome is recorded."""
        self.monitor.check()
        start = time.perf_counter()
        try:
            if not is_done(self.plan, self.settings, source):
                return FileJob(source, state(self.plan.parts[source]))
            outcome = Outcome(source, self.targets[source], "kept")
        except (OSError, ValueError) as error:
            outcome = self._failed(source, error)
        self.record(replace(outcome, seconds=time.perf_counter() - start))
        return None

    def _kept(self, source: Source) -> Outcome:
        """The outcome if the result exists. ValueError if it is broken, or from another job."""
        target, parts = self.targets[source], self.plan.parts[source]
        check_existing_result(target, parts, self.settings.recipe, self.settings.axes)
        return Outcome(source, target, "kept")

    def do_small(self, jobs: list[FileJob]) -> list[FileJob]:
        """Give each file to one worker. Returns those that are too large for that."""
        small, large = list[FileJob](), list[FileJob]()
        for each in jobs:  # those that are surely large are opened only once
            is_large = each.state.bytes > job.IN_MEMORY_BYTES or not isinstance(each.source, Path)
            (large if is_large or is_plate(each.source, self.settings.format) else small).append(
                each
            )

        def finished(each: FileJob, result: tuple[Draft | str | None, float]) -> None:
            if result[0] is None:
                large.append(each)
            else:
                self._finish(each, result[0], result[1])

        attempt = partial(job.attempt, self.settings, self.staging, job.IN_MEMORY_BYTES)
        is_local = isinstance(self.workers, Threads)
        workers = processes.Processes() if is_local and processes.allowed.get() else self.workers
        workers.each(attempt, small, finished, self._finish)
        return sorted(large, key=lambda each: str(each.source))

    def do_large(self, each: FileJob) -> None:
        start = time.perf_counter()
        folder = plate_folder(self.plan.folder, self.targets[each.source])
        shard = self.plan.shard if each.source in self.plan.plates else None
        result: Draft | BaseException | None
        try:
            if time.monotonic() > self._start + _FRESH_SECONDS:  # fail now, not after hours of work
                self._refuse_if_changed(each)
            with self.monitor.part(self._share(0), self._share(1)).watching():
                spread = job.Spread(self.workers, folder, shard)
                result = job.make_draft(
                    self.settings, each, self.staging, job.IN_MEMORY_BYTES, spread
                )
        except (Cancelled, ClusterLost):
            raise
        except Exception as error:
            result = error
        assert result is not None
        self._finish(each, result, time.perf_counter() - start)

    def _finish(
        self, each: FileJob, result: Draft | BaseException | str, seconds: float = 0
    ) -> None:
        source, target, start = each.source, self.targets[each.source], time.perf_counter()
        try:
            if isinstance(result, Draft):
                outcome = self._published(each, result)
            elif os.path.lexists(target) and not self.settings.overwrite:
                outcome = self._kept(source)  # another run has made it meanwhile
            elif isinstance(result, Unfinished):
                outcome = Outcome(source, target, "shared", (str(result),))
            else:
                self._refuse_if_changed(each)  # since that would be the cause
                outcome = self._failed(source, result)
        except (OSError, ValueError) as error:
            outcome = self._failed(source, error)
        if isinstance(result, Draft):
            if result.path.parent.suffix != ".plate":
                discard(result.path)
            elif outcome.status != "failed" or outcome.notes == (DAMAGED_DRAFT,):
                discard(result.path.parent)  # else a rerun can use its fields
        self.record(replace(outcome, seconds=seconds + time.perf_counter() - start))

    def _refuse_if_changed(self, each: FileJob) -> None:
        with suppress(Unsampled):  # only publishing needs to be sure
            each.state.check(self.plan.parts[each.source])

    def _published(self, each: FileJob, draft: Draft) -> Outcome:
        source, target = each.source, self.targets[each.source]

        def last_check() -> None:
            each.state.check(self.plan.parts[source])
            draft.confirm()
            _check_target(self.plan, target)  # again, since an input may have been moved there

        try:
            draft_status = draft.path.stat()
        except FileNotFoundError:
            raise ValueError(DAMAGED_DRAFT) from None
        if not publish(draft.path, target, self.settings.overwrite, last_check):
            return self._kept(source)
        try:
            draft.confirm(target)  # again: it may have been damaged during the move
        except ValueError:
            if os.path.samestat(draft_status, target.stat()):  # else another run has replaced it
                remove(target)
            raise
        return Outcome(source, target, "written", draft.notes, figures=draft.figures)

    def _failed(self, source: Source, error: BaseException | str) -> Outcome:
        cause = error if isinstance(error, str) else cause_of(error)
        return Outcome(source, self.targets[source], "failed", (cause,))

    def record(self, outcome: Outcome) -> None:
        if outcome.status in ("written", "kept") and outcome.target.is_dir():
            discard(plate_folder(self.plan.folder, outcome.target))
        self.outcomes.append(outcome)
        self.report(outcome)
        self.monitor.report(self._share(0))

    def _share(self, of_next: float) -> float:
        """How much of the run is done, with that fraction of the next input."""
        return (len(self.outcomes) + of_next) / (len(self.targets) + len(self.plan.unreadable))
