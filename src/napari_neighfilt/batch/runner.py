"""The run: small files side by side, then each large one spread over all workers."""

import os
import secrets
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask import task_spec
from dask.core import flatten

from ..engine.control import Cancelled, current_monitor, get_threads
from ..engine.lazy.blocks import Grid, Index
from ..files.formats import READ_NAMES
from . import job
from .inputs import Inputs, find_inputs
from .job import Draft, Outcome, Settings
from .naming import Protected, name_outputs
from .reruns import check_own
from .staging import check_replaceable, publish, staging_folder
from .workers import ClusterLost, Workers, workers_at


def run(
    settings: Settings,
    inputs: Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    report: Callable[[Outcome], None] = lambda outcome: None,
    say: Callable[[str], None] = lambda text: None,
) -> list[Outcome]:
    """Filter files, and the files in folders, into the folder `output`.

    `report` hears of each input as it ends and `say` of what the run skips or waits for. The
    current `Monitor` gets the progress and can cancel. One file's failure does not stop the others.
    """
    folder = Path(os.path.abspath(output))
    found = find_inputs(inputs, folder)
    if not found.places:
        raise ValueError(f"found no {READ_NAMES}, among the inputs")
    protected = Protected(part for parts in found.parts.values() for part in parts)
    if protected.covers(folder):
        raise ValueError(f"the output folder {folder} is an input, or lies inside one")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"the output {folder} is a file; give a folder")
    names = name_outputs(found.places, settings.format)
    targets = {source: folder / name for source, name in names.items()}
    if found.passed_over:
        say(found.remark())

    with workers_at(scheduler, say) as workers, staging_folder(folder) as staging:
        progress = _Run(settings, found, targets, staging, workers, report)
        waiting = [source for source in targets if progress.needs_work(source, protected)]
        threads = 1 if scheduler else max(1, get_threads() // max(1, len(waiting)))
        for source in progress.do_small(waiting, threads):
            say(f"Filtering {source.name}")
            progress.do_large(source)
    return progress.outcomes


def summary(outcomes: Sequence[Outcome]) -> str:
    """The counts, such as "3 written, 1 failed"."""
    counts = Counter(outcome.status for outcome in outcomes)
    others = [f"{counts[status]} {status}" for status in ("kept", "failed") if counts[status]]
    return ", ".join([f"{counts['written']} written", *others])


class _Run:
    def __init__(
        self,
        settings: Settings,
        inputs: Inputs,
        targets: dict[Path, Path],
        staging: Path,
        workers: Workers,
        report: Callable[[Outcome], None],
    ) -> None:
        self.settings, self.targets, self.staging = settings, targets, staging
        self.inputs, self.workers, self.report = inputs, workers, report
        self.monitor = current_monitor()
        self.outcomes: list[Outcome] = []
        self._share = 0.0  # of the large file at hand

    def needs_work(self, source: Path, protected: Protected) -> bool:
        target = self.targets[source]
        self.monitor.check()
        try:
            source.stat()
            if protected.covers(target) or protected.lies_in(target):
                raise ValueError(
                    f"its result would replace the input {target}; choose another folder"
                )
            if os.path.lexists(target):
                check_replaceable(target)
                if not self.settings.overwrite:
                    self._record(self._kept(source))
                    return False
        except (OSError, ValueError) as error:
            self._end(source, error)
            return False
        return True

    def _kept(self, source: Path) -> Outcome:
        """The outcome where a result exists already. ValueError if it is not this run's."""
        target, parts = self.targets[source], self.inputs.parts[source]
        notes = check_own(target, parts, self.settings.recipe, self.settings.axes)
        return Outcome(source, target, "kept", notes)

    def do_small(self, sources: list[Path], threads: int) -> list[Path]:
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
                self._end(sources[key[1]], result)

        if keys:
            self.workers(graph, keys, finished)
        return sorted(large)

    def do_large(self, source: Path) -> None:
        self._share = 0.0
        before = set(self.staging.iterdir())
        try:
            result: Any = job.make_draft(self.settings, source, self.staging, self._store)
            for leftover in result.path.rglob("*.partial"):  # Zarr's, from a worker that died
                leftover.unlink()
        except (Cancelled, ClusterLost):
            raise
        except Exception as error:
            result = error
            for folder in set(self.staging.iterdir()) - before:
                shutil.rmtree(folder, ignore_errors=True)
        self._end(source, result)

    def _store(self, array: da.Array, target: Any) -> None:
        """Write every block of `array`, each by the task that computes it."""
        writing = da.map_blocks(
            _BlockWriter(target, Grid(array.chunks)),
            array,
            name=f"neighfilt-write-{secrets.token_hex(8)}",
            chunks=(1,) * array.ndim,
            meta=np.empty((0,) * array.ndim, bool),
        )
        keys = list(flatten(writing.__dask_keys__()))
        step = 0.9 * (1 - self._share) / len(keys)  # coarser levels and the TIFF get the rest

        def finished(key: Any, result: Any) -> None:
            if isinstance(result, BaseException):
                raise result
            self._share += step
            self.monitor.report((len(self.outcomes) + self._share) / len(self.targets))

        self.workers(writing.__dask_optimize__(writing.dask, keys), keys, finished)

    def _end(self, source: Path, result: Draft | BaseException | str) -> None:
        target = self.targets[source]
        if not isinstance(result, Draft):
            cause = result if isinstance(result, str) else job.cause_of(result)
            self._record(Outcome(source, target, "failed", (cause,)))
            return
        try:
            moved = publish(result.path, target, self.settings.overwrite)
            outcome = (
                Outcome(source, target, "written", result.notes) if moved else self._kept(source)
            )
        except (OSError, ValueError) as error:
            self._end(source, error)
        else:
            self._record(outcome)
        finally:
            shutil.rmtree(result.path.parent, ignore_errors=True)

    def _record(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self.report(outcome)
        self.monitor.report(len(self.outcomes) / len(self.targets))


class _BlockWriter:
    def __init__(self, target: Any, blocks: Grid) -> None:
        self.target, self.blocks = target, blocks

    def __call__(self, block: np.ndarray, block_id: Index = ()) -> np.ndarray:
        self.target[self.blocks.box(block_id)] = block
        return np.ones((1,) * block.ndim, bool)
