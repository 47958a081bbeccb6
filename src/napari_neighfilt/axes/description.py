"""`Axes`: all that a recipe's steps need to know about an image's axes."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .letters import UNKNOWN
from .units import UNITS, Quantity, quantity, unit_named

# Spacing as users give it: the distance between neighbouring pixels, by axis letter. Each value is
# text with a unit, or a number of µm or seconds.
Spacing = Mapping[str, float | str]


class UnknownAxes(ValueError):
    """The result depends on axes that the image does not name."""


class Channel(NamedTuple):
    number: int = 1  # counted from 1, as in ImageJ and in the names of layers
    name: str = ""

    def is_called(self, entry: int | str) -> bool:
        """Whether an entry of a step's "channels" means this channel."""
        if isinstance(entry, str):
            return visible_text(entry) == visible_text(self.name)
        return entry == self.number

    def __str__(self) -> str:
        return f"{self.number} {self.name!r}" if self.name else str(self.number)


def visible_text(name: str) -> str:
    """`name` without invisible characters, such as the NUL with which some programs end it."""
    return "".join(filter(str.isprintable, " ".join(name.split()))).strip()


@dataclass(frozen=True)
class Axes:
    """What the axes of an image mean."""

    letters: str  # one for each axis, such as "TCZYX"; see letters.py
    spacing: Mapping[str, Quantity] = field(default_factory=dict)  # by letter, where it is known
    channels: tuple[Channel, ...] = (Channel(),)  # all the channels of the image
    channel: Channel | None = None  # the selected one, if they are filtered separately

    @classmethod
    def from_scale(
        cls,
        letters: str,
        scale: Mapping[str, float],
        units: Mapping[str, object],
        channels: Iterable[Channel] = (Channel(),),
    ) -> "Axes":
        """The axes of a file or layer, as filters see them.

        A scale counts as spacing only if its unit is a length along Z, Y or X, or a time along T.
        In an XZ scan, Z is renamed Y, so that the scan is filtered as an ordinary plane.
        """
        steps = {
            letter: Quantity(abs(float(size)), unit_named(units.get(letter)))
            for letter, size in scale.items()
        }
        spacing = {
            letter: step
            for letter, step in steps.items()
            if step.unit in UNITS and step.fits(letter) and 0 < step.value < math.inf
        }
        if "Y" not in letters and UNKNOWN not in letters:
            letters = letters.replace("Z", "Y")
            spacing = {key.replace("Z", "Y"): step for key, step in spacing.items() if key != "Y"}
        return cls(letters, spacing, tuple(channels))

    @property
    def is_rgb(self) -> bool:
        return self.letters.endswith("S")

    def only(self, channel: Channel) -> "Axes":
        """These axes with `channel` selected."""
        return replace(self, channel=channel)

    def without(self, letter: str) -> "Axes":
        """What is left when the axis with this letter is dropped."""
        spacing = {key: step for key, step in self.spacing.items() if key != letter}
        return replace(self, letters=self.letters.replace(letter, ""), spacing=spacing)


def numbered_channels(count: int, names: Iterable[str] | None) -> tuple[Channel, ...]:
    """The `count` channels of an image, with their `names` if it has any."""
    if names is None:
        return tuple(Channel(number + 1) for number in range(count))
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else None
    if listed is None or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"channel_names must be a list of names, got {reprlib.repr(names)}")
    if len(listed) != count:
        raise ValueError(
            f"channel_names has {len(listed)} names, but the image has {count} along C; "
            "labels or channel_axis says which axis that is"
        )
    return tuple(Channel(number, str(name)) for number, name in enumerate(listed, 1))


def checked_spacing(spacing: Spacing | None) -> dict[str, Quantity]:
    """`spacing` with its letters in capitals and a unit on every value."""
    if spacing is None:
        return {}
    if not isinstance(spacing, Mapping):
        raise TypeError(
            f'spacing looks like {{"Y": 0.3, "X": 0.3}}, in µm, got {reprlib.repr(spacing)}'
        )
    checked = {}
    for key, value in spacing.items():
        letter = str(key).upper()
        if letter not in ("T", "Z", "Y", "X"):
            raise ValueError(f"spacing is given for T, Z, Y and X, got {reprlib.repr(key)}")
        name = f"the spacing of {letter}"
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            step = Quantity(float(value), "second" if letter == "T" else "micrometer")
        else:
            step = quantity(str(value), name)
        if not (step.fits(letter) and 0 < step.value < math.inf):
            kind = "time" if letter == "T" else "length"
            raise ValueError(f"{name} must be a {kind} above 0, got {step}")
        checked[letter] = step
    return checked
