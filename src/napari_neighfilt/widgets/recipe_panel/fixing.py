"""Putting measured figures into a step."""

from collections.abc import Mapping
from typing import Any

from ...recipe.steps import Step
from .channel_choice import Entry


def with_figures(step: Step, by_channel: Mapping[Entry, Mapping[str, Any]]) -> list[Step]:
    """`step` with each channel's figures fixed. If those differ, it becomes a step for each."""
    if not all(by_channel.values()):
        raise ValueError("Not all channels have been measured yet. Tick Preview, and wait for it.")
    first, *others = by_channel.values()
    if all(each == first for each in others):
        return [step | dict(first)]
    return [step | dict(figures) | {"channels": [entry]} for entry, figures in by_channel.items()]
