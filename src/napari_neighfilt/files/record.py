"""Our own note in a file: a JSON object with an image's provenance, and what the format lacks.

Each format keeps it where other programs drop it when they save, so that it never describes pixels
that they changed. Where the format's own metadata says anything, that wins.
"""

import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import __version__
from . import colours
from .image import Image
from .provenance import Provenance
from .views import converted, picked

KEY = "neighfilt"
_WRITTEN_AS = "written as"  # in `Image.native`: how the image was changed to fit the format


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
    """`image`, remembering that it was changed to fit a format, so that reading can undo it."""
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
    """`image` as it was before it was written with `record`: a JSON object, its text, or None."""
    if record is None:
        return image
    try:
        return _restored(image, json.loads(record) if isinstance(record, str | bytes) else record)
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        notes.append("the note of how it was made is damaged, so it has no history")
        return image


def _restored(image: Image, record: Any) -> Image:
    count = image.length("C")
    run = record.get("run") and dict(record["run"])
    luts = image.luts or [None] * count
    if len(record.get("luts", ())) == count:
        luts = [_finer(lut, text) for lut, text in zip(luts, record["luts"], strict=True)]
    ranges = [each and colours.display_range(*each) for each in record.get("ranges", ())]
    image = replace(
        image,
        provenance=Provenance(list(record.get("histories", ())), run, str(record["version"])),
        is_labels=image.is_labels or bool(record.get("labels")),
        luts=luts,
        ranges=image.ranges if any(image.ranges) else ranges,
        scale={k: float(v) for k, v in record.get("scale", {}).items()} | image.scale,
        origin={k: float(v) for k, v in record.get("origin", {}).items()} | image.origin,
        channel_names=image.channel_names or list(map(str, record.get("channel_names", ()))),
    )
    if "dtype" in record:
        image = image.seen(partial(converted, conversion=partial(_cast, np.dtype(record["dtype"]))))
        image = replace(image, ranges=[] if record["dtype"] == "bool" else image.ranges)
    if (letter := record.get("added axis")) and image.length(letter) == 1:
        image = image.seen(partial(picked, indices={image.axes.index(letter): 0}))
        image = replace(image, axes=image.axes.replace(letter, ""))
    if record.get("rgb") and count in (3, 4):
        axes = image.axes.replace("C", "S")
        image = replace(image, axes=axes, channel_names=[], luts=[], ranges=[])
        image = image.ordered(lambda letter: letter == "S")
    return image


def _finer(lut: np.ndarray | None, text: str | None) -> np.ndarray | None:
    """The whole LUT, unless the channel's one colour has been changed since."""
    if not text:
        return lut
    whole = np.frombuffer(bytes.fromhex(text), np.uint8).reshape(3, 256)
    return whole if lut is None or colours.tint(lut) == colours.tint(whole) else lut
