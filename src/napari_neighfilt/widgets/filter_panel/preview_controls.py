"""The controls of a widget's preview: its box, its displays, and its progress."""

from typing import Any

from magicgui.widgets import CheckBox, ProgressBar, RadioButtons
from qtpy.QtWidgets import QApplication

from ..preview.live import Preview
from ..preview.visible_part import AFTER, DISPLAYS


class _FixedRadioButtons(RadioButtons):
    def reset_choices(self, *_: Any) -> None:
        """Keep the buttons. magicgui would recreate them at docking, each flashing as a window."""
        if not self.choices:
            super().reset_choices()


class PreviewControls:
    """The widget itself starts and stops the preview as `box` says."""

    def __init__(self, preview: Preview) -> None:
        self._preview = preview
        self.box = CheckBox(
            name="preview",
            text="Preview",
            tooltip="Show the result for what is in view, in a temporary layer.",
        )
        self.outline = CheckBox(
            name="outline",
            text="Outline",
            tooltip="Draw only the edge of the mask, so that the pixels inside it can be seen.",
            gui_only=True,
        )
        self.display = _FixedRadioButtons(
            name="display",
            choices=DISPLAYS,
            orientation="horizontal",
            tooltip="Flip the preview. The difference is orange where the filter brightens the "
            "image and blue where it darkens it.",
        )
        self.display.label, self.display.value = "", AFTER
        self.display.native.setStyleSheet("QGroupBox { border: none; margin: 0; padding: 0 }")
        self.display.native.layout().setContentsMargins(0, 0, 0, 0)
        self.progress = ProgressBar(
            name="preview_progress",
            max=100,
            tooltip="The preview's progress. Cancel ends the preview.",
            gui_only=True,
        )
        self.progress.label = ""
        self.progress.native.setFormat("%p %")
        for hidden in (self.outline, self.progress):
            hidden.hide()
        self.display.changed.connect(preview.flip)
        self.outline.changed.connect(preview.show_outlines)
        preview.ended.connect(self.untick)
        preview.noted.connect(self._show_progress)

    def follow(self, has_mask: bool) -> None:
        """Enable what applies while the box is as it is."""
        self.outline.native.setVisible(has_mask)
        self._enable(self.box.value)

    def untick(self) -> None:
        """For a preview that has already ended."""
        with self.box.changed.blocked():
            self.box.value = False
        self._enable(False)

    def _enable(self, enabled: bool) -> None:
        focused = QApplication.focusWidget()
        for control in (self.display, self.outline):
            if not enabled and control.native.isAncestorOf(focused):
                self.box.native.setFocus()  # or the keys would go nowhere
            control.enabled = enabled

    def _show_progress(self) -> None:
        share = self._preview.progress
        self.progress.native.setVisible(share is not None)
        self.progress.native.setValue(int(100 * (share or 0)))
