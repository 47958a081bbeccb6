"""Finds the pre-processing lines of a whole macro: the first filter, and the steps around it.

They begin after the last line before that filter which has no equal here, and go on for as long
as they give one recipe. An earlier line that chose the filter's channel is kept too. The result is
the other lines to skip, so variables keep their values.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from .report import Report
from .translation import parsed
from .translator import Event, Macro, Role, Translator

_MOST_PASSES = 30  # through the macro
_MOST_STATEMENTS = 100_000  # in all of them
_STAND_IN = 2  # for a value that the user is still to give
_CHANGING = (Role.STEP, Role.FILTER)


class Proposal(NamedTuple):
    first: int  # the number of the line on which the pre-processing begins
    last: int
    lines: set[int]  # those from the first to the last that act on an image
    skip: set[int]  # what to skip in order to get only that
    report: Report  # with a stand-in for each value that is still to be given


class _OutOfPasses(Exception):
    pass


def propose(text: str | bytes, values: Mapping[str, object] | None = None) -> Proposal | None:
    """The macro's first run of pre-processing lines, if one can be translated."""
    try:
        return _Search(parsed(text)[0], dict(values or {})).proposal()
    except _OutOfPasses:
        return None


def _line(event: Event) -> int:
    return event.statement.line.number


def _first_filter(events: Sequence[Event]) -> int | None:
    """Its index; or that of the first other step, if there is no filter."""
    for role in (Role.FILTER, Role.STEP):
        for index, event in enumerate(events):
            if event.role is role:
                return index
    return None


def _lines_to_drop(dropped: Iterable[Event], kept: set[int]) -> set[int]:
    """Each event's own line; or if that also runs among the `kept`, the call that led to it."""
    choices = ([_line(event), *reversed(event.callers)] for event in dropped)
    return {next((line for line in lines if line not in kept), 0) for lines in choices} - {0}


class _Search:
    def __init__(self, macro: Macro, values: dict[str, object]) -> None:
        self._macro, self._values = macro, values
        self._passes = min(_MOST_PASSES, _MOST_STATEMENTS // (len(macro.statements) + 1))

    def _translate(self, skip: set[int]) -> Translator:
        while self._passes > 0:
            self._passes -= 1
            translator = Translator(self._macro, skip, self._values)
            missing = [each for each in translator.report.questions if each.answer is None]
            if not missing:
                return translator
            self._values |= {q.name: q.choices[-1] if q.choices else _STAND_IN for q in missing}
        raise _OutOfPasses

    def proposal(self) -> Proposal | None:
        skip: set[int] = set()
        while True:  # until the first filter runs once
            events = self._translate(skip).events
            first = _first_filter(events)
            if first is None:
                return None
            if not events[first].is_refused:
                break
            skip |= set(events[first].openers) or {_line(events[first])}

        start = 1 + max((i for i in range(first) if events[i].is_refused), default=-1)
        stop = next((i for i in range(first, len(events)) if events[i].is_refused), len(events))
        while stop > first:
            stop = 1 + max(i for i in range(first, stop) if events[i].role in _CHANGING)
            proposal, obstacles = self._try(skip, events, start, first, stop)
            if proposal:
                return proposal
            stop = next((i for i in range(first, stop) if _line(events[i]) in obstacles), stop - 1)
        return None

    def _try(
        self, skip: set[int], events: Sequence[Event], start: int, first: int, stop: int
    ) -> tuple[Proposal | None, set[int]]:
        """Keep the events from `start` to `stop`. If that fails, give the lines to blame."""
        pixels = events[first].pixels
        made_input = {
            line.number for each in (pixels.filters if pixels else ()) for line in each.lines
        }
        earlier = [e for e in events[:start] if e.role is Role.COPY] + list(events[start:first])
        run = [e for e in earlier if _line(e) in made_input] + list(events[first:stop])
        kept = {line for event in run for line in (_line(event), *event.callers)}
        dropped = [e for e in events[:start] if e.is_refused or e.role in (*_CHANGING, Role.COPY)]
        dropped += [e for e in events[start:first] if e.role in _CHANGING and _line(e) not in kept]
        dropped += [e for e in events[stop:] if e.is_refused or e.role is not Role.NONE]
        skip = skip | _lines_to_drop(dropped, kept)
        # The lines that copy or choose the first filter's image are part of the run.
        kept |= {_line(event) for event in events[start:first] if event.role is Role.COPY}
        while True:
            report = self._translate(skip).report
            refused = {line.number for line in report.refused}
            if not refused or refused & (kept | skip):
                break
            skip |= refused
        used = {line.number for line in report.used}
        if refused or _line(events[first]) not in used:
            return None, refused
        lines = {_line(event) for event in run if event.role is not Role.NONE}
        return Proposal(_line(run[0]), _line(run[-1]), lines, skip, report), refused
