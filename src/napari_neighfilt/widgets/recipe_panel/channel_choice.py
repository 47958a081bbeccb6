"""The boxes that say which channels a step is for."""

from collections.abc import Mapping, Sequence
from typing import Any

from magicgui.widgets import Container
from psygnal import Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QSizePolicy

from ..._errors import escape_tags
from ...axes import Channel
from ...filters import STEPS
from ...recipe.channels import KEEP, applies_to
from ..controls.names import shortened
from ..layers.channels import are_channel_names

Entry = int | str  # of a step's "channels"
_FILTERED = "Channels", "The channels that this step filters. The others pass it unchanged."
_KEPT = "Keep", "The channels that the result has. Later steps know them by the same numbers."
_LONGEST = 10  # letters beside a box


class ChannelChoice(Container):
    """A box for each channel of the image, and for any other that the step asks for."""

    chosen = Signal(object)  # the step's entries, or None for all channels

    def __init__(self) -> None:
        super().__init__(
            name="channels",
            label="Channels",
            labels=False,
            gui_only=True,
        )
        self.margins = (0, 0, 0, 0)
        self.boxes: list[QCheckBox] = []
        self._channels: Sequence[Channel] = []
        self._missing: list[Entry] = []  # the step's entries that are no channel of the image
        self._lists_all = False  # rather than none, when all are ticked
        self._prefers_position: bool | None = None  # None until the user has said
        self._grid = QGridLayout()
        self.native.layout().addLayout(self._grid)
        self.by_position = QCheckBox("By position")
        self.by_position.setToolTip(
            "Count the channels from 1 instead of naming them, so that the step also fits files "
            "that call them otherwise."
        )
        self.by_position.clicked.connect(self._on_by_position)
        self.native.layout().addWidget(self.by_position)

    def follow(
        self, step: Mapping[str, Any], channels: Sequence[Channel], stated: Sequence[str]
    ) -> bool:
        """Show the choice of `step`. Returns whether there is any to make.

        `stated` are the channels' names in their file, empty where it gives none.
        """
        entries, self._lists_all = step.get("channels", ()), step["filter"] == KEEP
        self.label, self.tooltip = _KEPT if self._lists_all else _FILTERED
        missing = [e for e in entries if not any(c.is_called(e) for c in channels)]
        self._channels, self._missing = channels, missing
        has_names = all(name.strip() for name in stated) and len(set(stated)) == len(stated)
        if present := [entry for entry in entries if entry not in missing]:
            by_position = not any(isinstance(entry, str) for entry in present)
        elif self._prefers_position is None:
            by_position = not are_channel_names(stated)
        else:
            by_position = self._prefers_position
        self.by_position.setChecked(by_position or not has_names)
        self.by_position.setVisible(has_names and bool(entries))
        texts = [each.name or f"Channel {each.number}" for each in channels]
        labels = [shortened(text, texts, _fits) for text in texts]
        labels += [f"no {shortened(str(entry), texts, _fits)}" for entry in missing]
        texts += [f"{entry}, which this image lacks" for entry in missing]
        ticks = [applies_to(step, each) for each in channels] + [True] * len(missing)
        while len(self.boxes) < len(texts):
            self._add_box()
        for index, box in enumerate(self.boxes):
            box.setVisible(index < len(texts))
        for box, label, text, ticked in zip(self.boxes, labels, texts, ticks, strict=False):
            box.setText(label.replace("&", "&&"))
            box.setToolTip(escape_tags(text))
            box.setChecked(ticked)
        # Channels that are not all projected would no longer make one image.
        return len(texts) > 1 and bool(entries or not STEPS[step["filter"]].projects)

    def entry_for(self, channel: Channel) -> Entry:
        """How the step at hand refers to a channel."""
        return channel.number if self.by_position.isChecked() else channel.name

    def _add_box(self) -> None:
        box = QCheckBox()
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        box.clicked.connect(self._on_click)
        self._grid.addWidget(box, *divmod(len(self.boxes), 2))
        self.boxes.append(box)

    def _on_by_position(self, ticked: bool) -> None:
        self._prefers_position = ticked
        self._on_click()

    def _on_click(self) -> None:
        every = list(map(self.entry_for, self._channels))
        boxes = zip(every + self._missing, self.boxes, strict=False)
        ticked = [entry for entry, box in boxes if box.isChecked()]
        self.chosen.emit(None if ticked and ticked == every and not self._lists_all else ticked)


def _fits(text: str) -> bool:
    return len(text) <= _LONGEST
