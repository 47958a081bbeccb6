"""The choice among the series, positions or wells of a file.

An interactive user gets the first at once, and a docked list of the others. A script gets them all.
Neither is blocked by a dialog.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import napari

from ...files import Image
from ...files.addresses import Source
from ...files.names import image_title
from . import LayerData
from .shared import has_user

_offering = ContextVar("offering", default=False)


@contextmanager
def offering() -> Iterator[None]:
    """Offer the choice although napari's event loop is yet to start."""
    token = _offering.set(True)
    try:
        yield
    finally:
        _offering.reset(token)


def can_offer() -> bool:
    """Whether a user is opening the file in a window."""
    return has_user(before_the_loop=_offering.get())


def offer(
    path: Source, images: list[Image], read: Callable[[Source, Sequence[int]], list[LayerData]]
) -> None:
    from .series_list import dock_list

    rows = [
        f"{image_title(image, number)}  ({image.axes} {' × '.join(map(str, image.pixels.shape))})"
        for number, image in enumerate(images)
    ]
    dock_list(napari.current_viewer(), path, rows, read)
