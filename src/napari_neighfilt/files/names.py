"""Names of images and channels: for layers, and as text that a format can hold."""

import re

from .image import Image, names_of_channels

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """`text` without the characters that XML forbids, such as NUL."""
    return _NOT_IN_XML.sub("", text)


def one_line(text: str) -> str:
    return " ".join(printable(text).splitlines())


def image_title(image: Image, number: int) -> str:
    """A title that distinguishes `image`, at index `number`, from the others in its file."""
    well = "/".join(image.well or ())
    name = one_line(image.name)
    return (name if well in name else f"{well} {name}".strip()) or f"series {number + 1}"


def layer_name(stem: str, images: list[Image], number: int, channel: int) -> str:
    """The name of one channel of one of the `images` in the file called `stem`."""
    image, words = images[number], [stem]
    if len(images) > 1:
        words.append(image_title(image, number).removeprefix(f"{stem} "))
    if image.length("C") > 1:
        names = names_of_channels(image)
        words.append((names and one_line(names[channel])) or f"C{channel + 1}")
    return " ".join(words)
