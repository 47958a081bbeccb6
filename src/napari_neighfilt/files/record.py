"""The record: JSON that we add to a file, with provenance and metadata that the format lacks.

It is stored where other programs drop it when they save, so that it never describes pixels that
they changed. Where the format's own metadata disagrees with it, the format's wins.

A record that is read may be damaged, or come from a later release. `restored` checks all of it, so
that no other code has to.
"""

import json
import math
import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import __version__
from .._json import of_type
from ..history.provenance import Provenance, checked_histories, checked_run
from . import colours
from .image import Image
from .views import converted, picked

KEY = "neighfilt"
_WRITTEN_AS = "written as"  # in `Image.native`: how the image was changed to fit the format
_CAUSE = "is damaged or from a later release"
_PARSING_ERRORS = (ArithmeticError, LookupError, RecursionError, TypeError, ValueError)


def record_of(image: Image) -> dict[str, Any]:
    record: dict[str, Any] = {"version": __version__, **image.native.get(_WRITTEN_AS, {})}
    if image.provenance is not None and image.provenance.version is None:
        record |= {"histories": list(image.provenance.histories), "run": image.provenance.run}
    luts = [
        None if lut is None or colours.is_ramp(lut) else lut.tobytes().hex() for lut in image.luts
    ]
    return record | {"luts": luts if any(luts) else [], "labels": image.is_labels}


def to_text(record: dict[str, Any]) -> str:
    """ASCII, so that any name survives in any tag."""
    return json.dumps(record, separators=(",", ":"))


def marked(image: Image, **changes: Any) -> Image:
    """`image` with a note of the `changes` made to fit a format, so that reading undoes them."""
    written = image.native.get(_WRITTEN_AS, {}) | changes
    return replace(image, native=image.native | {_WRITTEN_AS: written})


def stored_as(image: Image, dtype: str) -> Image:
    """`image` in another type that holds all its values. A mask becomes 0 and 255, as in ImageJ."""
    former = np.dtype(image.pixels.dtype)
    if former.kind == "b":
        image = replace(image, ranges=[(0, 255)] * image.length("C"))
    pixels = converted(image.pixels, partial(_cast, dtype))
    return marked(replace(image, pixels=pixels), dtype=former.name)


def _cast(dtype: str, pixels: np.ndarray) -> np.ndarray:
    return pixels.astype(dtype) * np.uint8(255) if pixels.dtype == bool else pixels.astype(dtype)


def restored(image: Image, record: object, notes: list[str]) -> Image:
    """`image` as it was before it was written with `record`: a JSON object, its text, or None.

    An entry that is not understood is left out and named in `notes`. Unknown entries are ignored.
    """
    if record is None:
        return image
    try:
        entries = of_type(dict, json.loads(record) if isinstance(record, str | bytes) else record)
        version = of_type(str, entries["version"])
    except _PARSING_ERRORS:
        _note(notes, f"the record of how it was made {_CAUSE}, so it has no history")
        return image

    def entry(key: str, check: Callable[[Any], Any], otherwise: Any = None) -> Any:
        try:
            return otherwise if entries.get(key) is None else check(entries[key])
        except _PARSING_ERRORS as error:
            what = "history" if key == "histories" else f'entry "{key}"'
            detail = textwrap.shorten(str(error), 80)
            _note(notes, f"its record's {what} {_CAUSE}, and was left out ({detail})")
            return otherwise

    count, is_flag = image.length("C"), partial(of_type, bool)
    luts, tables = image.luts or [None] * count, entry("luts", _checked_luts, [])
    if len(tables) == len(luts):
        luts = list(map(_choose_lut, luts, tables))
    names = entry("channel_names", lambda names: [of_type(str, n) for n in of_type(list, names)])
    image = replace(
        image,
        provenance=Provenance(
            entry("histories", checked_histories, []), entry("run", checked_run), version
        ),
        is_labels=image.is_labels or entry("labels", is_flag, False),
        luts=luts,
        ranges=image.ranges if any(image.ranges) else entry("ranges", _checked_ranges, []),
        scale={k: v for k, v in entry("scale", _checked_by_axis, {}).items() if v} | image.scale,
        origin=entry("origin", _checked_by_axis, {}) | image.origin,
        channel_names=image.channel_names or names or [],
    )
    if dtype := entry("dtype", partial(_former_type, np.dtype(image.pixels.dtype))):
        image = image.seen(partial(converted, conversion=partial(_cast, dtype)))
        image = replace(image, ranges=[] if dtype == "bool" else image.ranges)
    letter = entry("added axis", partial(of_type, str))
    if letter == "Y" and letter in image.axes and image.length(letter) == 1:
        image = image.seen(partial(picked, indices={image.axes.index(letter): 0}))
        image = replace(image, axes=image.axes.replace(letter, ""))
    if entry("rgb", is_flag) and count in (3, 4) and "S" not in image.axes:
        axes = image.axes.replace("C", "S")
        image = replace(image, axes=axes, channel_names=[], luts=[], ranges=[])
        image = image.ordered(lambda letter: letter == "S")
    return image


def _note(notes: list[str], text: str) -> None:
    if text not in notes:  # each image of a file has a record
        notes.append(text)


def _checked_luts(texts: object) -> list[np.ndarray | None]:
    return [
        None if text is None else np.frombuffer(bytes.fromhex(text), np.uint8).reshape(3, 256)
        for text in of_type(list, texts)
    ]


def _checked_ranges(pairs: object) -> list[tuple[float, float] | None]:
    return [
        None if pair is None else colours.display_range(*of_type(list, pair))
        for pair in of_type(list, pairs)
    ]


def _checked_by_axis(values: object) -> dict[str, float]:
    numbers = {key: float(of_type(int | float, n)) for key, n in of_type(dict, values).items()}
    if not (set(numbers) <= set("TCZYXSQ") and all(map(math.isfinite, numbers.values()))):
        raise ValueError("a finite number for each axis is expected")
    return numbers


def _former_type(stored: np.dtype, name: object) -> str:
    """Only masks and integers are ever stored in another type."""
    integers = [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
    if of_type(str, name) in integers or (name == "bool" and stored == np.uint8):
        return str(name)
    raise ValueError(f"{stored.name} does not stand for {name!r}")


def _choose_lut(lut: np.ndarray | None, recorded: np.ndarray | None) -> np.ndarray | None:
    """The `recorded` LUT, or the format's `lut` if the channel's colour was changed since."""
    if recorded is None:
        return lut
    return (
        recorded
        if lut is None or colours.main_colour(lut) == colours.main_colour(recorded)
        else lut
    )
