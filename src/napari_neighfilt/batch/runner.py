"""A batch run: small files in parallel, then each large one spread over all workers."""

import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dask import task_spec

from .._paths import Location
from ..engine.control import Cancelled, current_monitor, get_threads
from ..files.addresses import Source
from ..in_use import check_unused
from . import job
from .blockwise import Blockwise
from .identity import CHANGED, state
from .job import Draft, Outcome, Settings
from .plan import Plan
from .reruns import check_existing_result
from .staging import check_replaceable, publish, remove, restore_replaced, staging_folder
from .tally import DAMAGED_DRAFT
from .workers import ClusterLost, Workers, workers_at


def carry_out(
    plan: Plan,
    settings: Settings,
    scheduler: str | None,
    report: Callable[[Outcome], None],
    say: Callable[[str], None],
) -> list[Outcome]:
    """Make the results that `plan` names. The other arguments are those of `run`."""
    for parent in {target.parent for target in plan.targets.values()}:
        restore_replaced(parent)

    with workers_at(scheduler, say) as workers, staging_folder(plan.folder) as staging:
        progress = _Run(settings, plan, staging, workers, report)
        for path, error in plan.unreadable.items():
            progress.record(Outcome(path, plan.folder, "failed", (job.cause_of(error),)))
        waiting = list(filter(progress.needs_work, plan.targets))
        threads = 1 if scheduler else max(1, get_threads() // max(1, len(waiting)))
        for source in progress.do_small(waiting, threads):
            say(f"Filtering {source.name}")
            progress.do_large(source)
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
        self._states: dict[Source, str] = {}  # of each input that needs work, before it is read

    def needs_work(self, source: Source) -> bool:
        self.monitor.check()
        try:
            if is_done(self.plan, self.settings, source):
                outcome = Outcome(source, self.targets[source], "kept")
            else:
                self._states[source] = state(self.plan.parts[source])
                return True
        except (OSError, ValueError) as error:
            outcome = self._failed(source, error)
        self.record(outcome)
        return False

    def _kept(self, source: Source) -> Outcome:
        """The outcome if the result exists. ValueError if it is broken, or from another job."""
        target, parts = self.targets[source], self.plan.parts[source]
        check_existing_result(target, parts, self.settings.recipe, self.settings.axes)
        return Outcome(source, target, "kept")

    def do_small(self, sources: list[Source], threads: int) -> list[Source]:
        """Give each file to one worker. Returns those that proved too large for that."""
        name = f"neighfilt-file-{secrets.token_hex(8)}"
        settings = task_spec.DataNode(f"{name}-settings", self.settings)
        graph: dict[Any, Any] = {settings.key: settings}
        keys = [(name, number) for number in range(len(sources))]
        for key, source in zip(keys, sources, strict=True):
            given = (settings.ref(), source, self.staging, job.IN_MEMORY_BYTES, threads)
            graph[key] = task_spec.Task(key, job.attempt, *given)
        large = []

        def finished(key: Any, result: Any) -> None:
            if result is None:
                large.append(sources[key[1]])
            else:
                self._finish(sources[key[1]], result)

        if keys:
            self.workers(graph, keys, finished)
        return sorted(large, key=str)

    def do_large(self, source: Source) -> None:
        before = set(self.staging.glob("*"))
        try:
            self._check_unchanged(source)  # fail now, not after hours of work
            blocks = Blockwise(self.workers, self._advance)
            result: Any = job.make_draft(self.settings, source, self.staging, blocks)
        except (Cancelled, ClusterLost):
            raise
        except Exception as error:
            result = error
            for folder in set(self.staging.glob("*")) - before:
                shutil.rmtree(folder, ignore_errors=True)
        self._finish(source, result)

    def _finish(self, source: Source, result: Draft | BaseException | str) -> None:
        try:
            if isinstance(result, Draft):
                outcome = self._published(source, result)
            else:
                self._check_unchanged(source)  # if it changed, report that as the cause
                outcome = self._failed(source, result)
        except (OSError, ValueError) as error:
            outcome = self._failed(source, error)
        finally:
            if isinstance(result, Draft):
                shutil.rmtree(result.path.parent, ignore_errors=True)
        self.record(outcome)

    def _published(self, source: Source, draft: Draft) -> Outcome:
        target = self.targets[source]

        def last_check() -> None:
            draft.confirm(draft.path)
            self._check_unchanged(source)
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
        return Outcome(source, target, "written", draft.notes)

    def _check_unchanged(self, source: Source) -> None:
        try:
            if state(self.plan.parts[source]) != self._states[source]:
                raise ValueError(CHANGED)
        except (FileNotFoundError, NotADirectoryError):
            raise ValueError(CHANGED) from None

    def _failed(self, source: Source, error: BaseException | str) -> Outcome:
        cause = error if isinstance(error, str) else job.cause_of(error)
        return Outcome(source, self.targets[source], "failed", (cause,))

    def record(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self.report(outcome)
        self._advance(0)

    def _advance(self, share: float) -> None:
        """Report the progress, with the fraction `share` of the current file done."""
        total = len(self.targets) + len(self.plan.unreadable)
        self.monitor.report((len(self.outcomes) + share) / total)
