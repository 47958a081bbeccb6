"""The letters that name an image's axes, as in "TCZYX".

X, Y and Z are space, T is time, C channels, S the colours of RGB or RGBA, and Q is unknown.
"""

import re
from collections.abc import Sequence

from .units import is_time_unit, unit_named

UNKNOWN = "Q"
_WORDS = {
    "T": ("t", "time", "times", "timepoint", "timepoints", "frame", "frames"),
    "C": ("c", "ch", "chan", "channel", "channels", "wavelength"),
    "Z": ("z", "depth", "slice", "slices", "plane", "planes"),
    "Y": ("y",),
    "X": ("x",),
}


def letter_of(label: str, unit: object = "") -> str:
    """The letter for an axis's label, such as "z (µm)", and unit. "" if neither identifies it."""
    if is_time_unit(unit_named(unit)):
        return "T"
    first_word = re.split(r"[^a-z]", label.strip().lower())[0]
    return next((letter for letter, words in _WORDS.items() if first_word in words), "")


def completed(letters: Sequence[str], guesses: str) -> str:
    """`letters` with each empty one filled in, from the last axis backwards.

    They get the letters of `guesses` that are still unused, in that order, and then Q.
    """
    free = (letter for letter in guesses if letter not in letters)
    return "".join([letter or next(free, UNKNOWN) for letter in reversed(letters)][::-1])


def guessed_letters(shape: tuple[int, ...], channel_axis: int | None, rgb: bool | None) -> str:
    """Letters for an array of which only the channel and colour axes are known."""
    letters = [""] * len(shape)
    if rgb:
        letters[-1] = "S"
    if channel_axis is not None:
        if not -len(shape) <= channel_axis < len(shape) or letters[channel_axis]:
            raise ValueError(f"channel_axis {channel_axis} is no free axis of shape {shape}")
        letters[channel_axis] = "C"
    return completed(letters, "XYZ")


def checked_letters(labels: str, shape: tuple[int, ...] | None = None) -> str:
    """`labels` in capitals. ValueError unless they are valid letters that fit `shape`, if given."""
    letters = labels.upper() if isinstance(labels, str) else ""
    known = letters.replace(UNKNOWN, "")
    if not letters or set(known) - set("TCZYXS") or len(set(known)) < len(known):
        raise ValueError(
            "axes are named by the letters T, C, Z, Y, X and S, each at most once, "
            f"such as 'TZYX', got {labels!r}"
        )
    if shape is None:
        return letters
    if len(letters) != len(shape):
        raise ValueError(f"the axes {letters} do not fit an image of shape {shape}")
    if "S" in letters and (letters[-1] != "S" or shape[-1] not in (3, 4)):
        raise ValueError(
            f"S must be the last axis and hold 3 or 4 colours, got {letters} for shape {shape}"
        )
    return letters
