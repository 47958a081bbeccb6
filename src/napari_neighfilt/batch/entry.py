"""Starting a batch run, and counting what came of it."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from .job import Outcome, Settings
from .plan import make_plan
from .runner import carry_out


def run(
    settings: Settings,
    inputs: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    report: Callable[[Outcome], None] = lambda outcome: None,
    say: Callable[[str], None] = lambda text: None,
) -> list[Outcome]:
    """Filter files, and the files in folders, into the folder `output`.

    `report` is called with each input's outcome, and `say` with messages on what the run skips or
    waits for. The current `Monitor` gets the progress and can cancel. One file's failure does not
    stop the others.
    """
    plan = make_plan(
        settings, [inputs] if isinstance(inputs, str | os.PathLike) else inputs, output
    )
    for remark in plan.remarks:
        say(remark)
    return carry_out(plan, settings, scheduler, report, say)


def summary(outcomes: Sequence[Outcome]) -> str:
    """The counts, such as "3 written, 1 failed"."""
    counts = Counter(outcome.status for outcome in outcomes)
    others = [f"{counts[status]} {status}" for status in ("kept", "failed") if counts[status]]
    return ", ".join([f"{counts['written']} written", *others])
