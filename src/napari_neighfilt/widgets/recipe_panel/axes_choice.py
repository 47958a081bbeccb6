"""The choice of what a layer's unnamed axes are."""

import napari
from magicgui.widgets import ComboBox
from napari.layers import Image

from ...axes.letters import UNKNOWN
from ..controls.parameters import narrow
from ..layers.axes import possible_letters, stated_letters

_WORDS = {"T": "time", "C": "channels", "Z": "depth", "Y": "y", "X": "x", UNKNOWN: "other"}


class AxesChoice(ComboBox):
    """Its value is a letter for each axis, such as "TZYX"."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer = viewer
        self._offered: list[str] = []
        self._shape: tuple[int, ...] = ()  # of the layer that they were offered for
        super().__init__(
            name="axes",
            label="Axes",
            tooltip="What the axes are that this layer does not name. It matters to steps in 3D "
            "or along time.",
            choices=lambda _: [(_in_words(each, self._offered), each) for each in self._offered],
        )
        narrow(self)

    def follow(self, layer: Image | None) -> bool:
        """Offer what the axes of `layer` could be. Returns whether there is a choice."""
        offered = [] if layer is None else self._possible_letters(layer)
        shape = () if layer is None else tuple(layer.data.shape)
        if (offered, shape) != (self._offered, self._shape):
            self._offered, self._shape = offered, shape
            with self.changed.blocked():
                self.native.clear()
                self.reset_choices()
        return len(offered) > 1

    def letters_of(self, layer: Image) -> str:
        """The letters for `layer`. The choice applies to all layers of that shape."""
        possible = self._possible_letters(layer)
        chosen = self.value in possible and tuple(layer.data.shape) == self._shape
        return str(self.value) if chosen else possible[0]

    def _possible_letters(self, layer: Image) -> list[str]:
        return possible_letters(stated_letters(self._viewer, layer), layer)


def _in_words(letters: str, offered: list[str]) -> str:
    if letters == offered[0] and letters.count(UNKNOWN) > offered[-1].count(UNKNOWN):
        return "not stated"
    return ", ".join(_WORDS[letter] for letter in letters.removesuffix("S"))
