"""What a run would do, found out without changing any file."""

import errno
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..engine.control import Cancelled, current_monitor
from ..files.addresses import Source
from . import job
from .identity import state
from .job import Outcome, Settings
from .plan import Plan
from .runner import is_done
from .staging import cause_of


@dataclass(frozen=True)
class Expected(Outcome):
    """The outcome that an input would have."""

    replaces: bool = False
    detail: str = ""  # the result's axes, type and size

    def __str__(self) -> str:
        if self.status == "failed":
            return f"WOULD FAIL {job.short_path(self.source)}: {'; '.join(self.notes)}"
        if self.status == "kept":
            return f"would keep {job.short_path(self.target)}, which exists already"
        verb = "replace" if self.replaces else "write"
        line = f"would {verb} {job.short_path(self.target)}: {self.detail}"
        return "\n  note: ".join([line, *self.notes])


def dry_run(
    plan: Plan,
    settings: Settings,
    scheduler: str | None,
    report: Callable[[Outcome], None],
    say: Callable[[str], None],
) -> list[Outcome]:
    """The outcomes that `carry_out` would give, as far as the files' headers tell."""
    disk, monitor = _Disk(writable_folder(plan.folder)), current_monitor()
    outcomes: list[Outcome] = []
    for path, error in plan.unreadable.items():
        outcomes.append(Expected(path, plan.folder, "failed", (cause_of(error),)))
        report(outcomes[-1])
    for done, (source, target) in enumerate(plan.targets.items()):
        monitor.report(done / len(plan.targets))
        try:
            outcomes.append(_expected(plan, settings, source, disk, is_local=scheduler is None))
        except Cancelled:
            raise
        except Exception as error:  # a damaged file can make a decoder raise anything
            outcomes.append(Expected(source, target, "failed", (cause_of(error),)))
        report(outcomes[-1])
    say(str(disk))
    return outcomes


def _expected(
    plan: Plan, settings: Settings, source: Source, disk: "_Disk", is_local: bool
) -> Expected:
    target = plan.targets[source]
    if is_done(plan, settings, source):
        return Expected(source, target, "kept")
    result = job.forecast(settings, source, is_local)
    writable_folder(target.parent)
    replaces = os.path.lexists(target)
    freed = state([target]).bytes if replaces and target.exists() else 0
    if not disk.take(result, freed):
        raise OSError(f"there would be no room left on the disk for its {_size(result.bytes)}")
    size = f"{_size(result.bytes)}{' before compression' if result.compressed else ''}"
    detail = f"{result.contents}, {size}"
    return Expected(source, target, "written", result.notes, replaces=replaces, detail=detail)


def writable_folder(folder: Path) -> Path:
    """`folder`, or else the nearest one above it that exists. OSError if it takes no new file."""
    existing = next((each for each in (folder, *folder.parents) if os.path.lexists(each)), folder)
    if not existing.is_dir():
        raise OSError(errno.ENOTDIR, "it is not a folder", str(existing))
    if not os.access(existing, os.W_OK | os.X_OK):
        raise OSError(errno.EACCES, "you may not write to this folder", str(existing))
    return existing


class _Disk:
    """Adds up the room that results take. How well one compresses is not known beforehand."""

    def __init__(self, folder: Path) -> None:
        self._free = shutil.disk_usage(folder).free
        self._surely_used = 0  # by the results that fit, if compression left nothing of theirs
        self._used = self._peak = 0  # by all, if it saved nothing
        self._is_compressed = False

    def take(self, result: job.Forecast, freed: int) -> bool:
        """Count a result that replaces one of `freed` bytes. False if it surely does not fit."""
        self._peak = max(self._peak, self._used + result.bytes + result.scratch_bytes)
        self._used += result.bytes - freed
        self._is_compressed |= result.compressed
        least = 0 if result.compressed else result.bytes
        if self._surely_used + least + result.scratch_bytes > self._free:
            return False
        self._surely_used += least - freed
        return True

    def __str__(self) -> str:
        bound = "up to" if self._is_compressed else "about"
        line = f"Disk space: {bound} {_size(self._peak)} needed, {_size(self._free)} free"
        if self._peak <= self._free:
            return line
        return f"{line}, which {'may not be' if self._is_compressed else 'is not'} enough"


def _size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.2f} TB"
