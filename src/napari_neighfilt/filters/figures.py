"""A step's measured figures, for the user: as a line of text, and as arguments that fix them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..engine.measuring import Figures
from .declaration import Filter


def describe_figures(declared: Filter, groups: Iterable[Figures]) -> str:
    """One line for the figures of one channel's groups: its stack, its planes or its colours."""
    word = declared.words_figures or _by_name
    ordered = sorted(groups, key=_numbers)
    if not ordered:
        return ""
    least, greatest = word(ordered[0]), word(ordered[-1])
    if least == greatest:
        return least
    return f"{len(ordered)} planes or colours differ, from “{least}” to “{greatest}”"


def fixed_arguments(declared: Filter, groups: Iterable[Figures]) -> dict[str, Any] | None:
    """The arguments with which the step measures nothing and gives the same result.

    None if there are no figures, or if the groups differ, so that no one value would do.
    """
    found = [
        {p.name: p.check(figures[p.name]) for p in declared.parameters if p.name in figures}
        for figures in groups
    ]
    return found[0] if found and found[0] and all(each == found[0] for each in found) else None


def _by_name(figures: Figures) -> str:
    return ", ".join(
        f"{name.replace('_', ' ')} {'/'.join(f'{each:.4g}' for each in np.ravel(value))}"
        for name, value in figures.items()
    )


def _numbers(figures: Figures) -> list[float]:
    values = (each for value in figures.values() for each in np.ravel(np.array(value, object)))
    return [float(each) for each in values if isinstance(each, int | float | np.number)]
