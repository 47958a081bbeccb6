"""The boxes that say which channels a step is for."""

from collections.abc import Mapping, Sequence
from typing import Any

from magicgui.widgets import Container
from psygnal import Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QSizePolicy

from ..._errors import escape_tags
from ...axes import Channel
from ...recipe.channels import applies_to

Entry = int | str  # of a step's "channels"


class ChannelChoice(Container):
    """A box for each channel of the image, and for any other that the step asks for."""

    chosen = Signal(object)  # the step's entries, or None for all channels

    def __init__(self) -> None:
        super().__init__(
            name="channels",
            label="Channels",
            tooltip="The channels that this step filters. The others pass it unchanged.",
            labels=False,
            gui_only=True,
        )
        self.margins = (0, 0, 0, 0)
        self.boxes: list[QCheckBox] = []
        self._entries: list[Entry] = []
        self._count = 0  # of the entries that are channels of the image
        self._grid = QGridLayout()
        self.native.layout().addLayout(self._grid)

    def follow(self, step: Mapping[str, Any], channels: Sequence[Channel], by_name: bool) -> bool:
        """Show the choice of `step`. Returns whether there is any to make.

        With `by_name`, for channels that their file names, the step refers to them by name.
        """
        missing = [e for e in step.get("channels", ()) if not any(c.is_called(e) for c in channels)]
        self._entries = [each.name if by_name else each.number for each in channels] + missing
        self._count = len(channels)
        texts = [each.name or f"Channel {each.number}" for each in channels]
        texts += [f"{entry} (missing)" for entry in missing]
        ticks = [applies_to(step, each) for each in channels] + [True] * len(missing)
        while len(self.boxes) < len(texts):
            self._add_box()
        for index, box in enumerate(self.boxes):
            box.setVisible(index < len(texts))
        for box, text, ticked in zip(self.boxes, texts, ticks, strict=False):
            box.setText(_shortened(text).replace("&", "&&"))
            box.setToolTip(escape_tags(text))
            box.setChecked(ticked)
        return len(texts) > 1

    def _add_box(self) -> None:
        box = QCheckBox()
        box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        box.clicked.connect(self._on_click)
        self._grid.addWidget(box, *divmod(len(self.boxes), 2))
        self.boxes.append(box)

    def _on_click(self) -> None:
        ticked = [e for e, box in zip(self._entries, self.boxes, strict=False) if box.isChecked()]
        self.chosen.emit(None if ticked and ticked == self._entries[: self._count] else ticked)


def _shortened(name: str) -> str:
    """The end of a long name, which is where the layers of one file differ."""
    return name if len(name) <= 14 else f"…{name[-13:]}"
