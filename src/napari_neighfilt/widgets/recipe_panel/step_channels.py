"""The channels of the selected step: which it is for, which are kept, and each one's figures."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from napari.layers import Image

from ...axes import Channel
from ...recipe.channels import KEEP, applies_to, drops_channels
from ...recipe.steps import Step
from ..filter_panel.targets import Targets
from ..layers.channels import stated_name
from .channel_choice import ChannelChoice, Entry
from .draft import DraftRecipe


def is_kept(channel: Channel, steps: Sequence[Step]) -> bool:
    return all(applies_to(step, channel) for step in steps if drops_channels(step))


class StepChannels:
    """Keeps the boxes of `choice` and the draft in agreement."""

    def __init__(self, draft: DraftRecipe, targets: Targets, refresh: Callable[[], None]) -> None:
        """`refresh` shows the step again."""
        self._draft, self._targets, self._refresh = draft, targets, refresh
        self._listed: list[Channel] = []  # the image's channels when the boxes were filled in
        self.choice = ChannelChoice()
        self.choice.chosen.connect(self._on_chosen)

    def follow(self) -> bool:
        """Show the selected step's choice. Returns whether there is any to make."""
        channels, draft = self._targets.channels(), self._draft
        self._listed, earlier = list(channels.values()), draft.steps[: draft.selected]
        kept = {layer: each for layer, each in channels.items() if is_kept(each, earlier)}
        names = list(map(stated_name, kept))
        return draft.step is not None and self.choice.follow(draft.step, list(kept.values()), names)

    def are_outdated(self) -> bool:
        return list(self._targets.channels().values()) != self._listed

    def completed(self, step: Step) -> Step:
        """A new step. One that keeps channels starts with that of the chosen layer."""
        channels = self._targets.channels()
        if step["filter"] != KEEP or not channels:
            return step
        self.choice.follow(step, list(channels.values()), list(map(stated_name, channels)))
        return step | {"channels": [self.choice.entry_for(channels[self._targets.image.value])]}

    def left_out(self, steps: Sequence[Step]) -> list[Image]:
        """The chosen layers that `steps` do not keep. None of them, if that would be all."""
        if not any(map(drops_channels, steps)):
            return []
        layers = self._targets.layers()
        dropped = [each for each in layers if not is_kept(self._targets.channel_of(each), steps)]
        return dropped if len(dropped) < len(layers) else []

    def fix(self, figures: Mapping[Image, Mapping[str, Any]]) -> None:
        """Put each layer's figures in the selected step. If they differ, each gets a step."""
        if not all(figures.values()):
            raise ValueError("Not all channels have been measured yet. Wait for the preview.")
        step, (first, *others) = self._draft.steps[self._draft.selected], figures.values()
        if all(each == first for each in others):
            self._draft.replace([{**step, **first}])
            return
        channels = self._targets.channels()
        self._draft.replace(
            {**step, **figures[layer], "channels": [self.choice.entry_for(channel)]}
            for layer, channel in channels.items()
            if layer in figures
        )

    def _on_chosen(self, entries: list[Entry] | None) -> None:
        if self._draft.step is not None and entries != []:
            self._draft.adjust(self._draft.step | {"channels": entries})
        else:
            self._refresh()  # re-ticks the box: a step needs a channel
