"""Makes the removal of a temporary layer quick, by steering Python's garbage collector.

napari runs a full collection whenever a layer goes, to free its OpenGL objects, and walking all of
napari's objects takes a quarter of a second. So while temporary layers exist, the objects that are
older than them are frozen (`gc.freeze`). Newer objects are still collected.
"""

import gc
from collections.abc import Iterable

from napari.layers import Layer

from .reading import TEMPORARY

_MOST_FROZEN_BY_PYTHON = 10_000  # with more, the user's program froze them; leave it be
_state = {"frozen": False}  # by us


def freeze() -> None:
    """Call this before a temporary layer is made."""
    if not _state["frozen"] and gc.get_freeze_count() < _MOST_FROZEN_BY_PYTHON:
        _state["frozen"] = True
        gc.freeze()


def unfreeze() -> None:
    """Call this before an ordinary layer is removed, so that the garbage collector can free it."""
    if _state["frozen"]:
        _state["frozen"] = False
        gc.unfreeze()


def unfreeze_unless_needed(layers: Iterable[Layer]) -> None:
    """Unfreeze if none of a viewer's `layers` is temporary."""
    if not any(TEMPORARY in layer.metadata for layer in layers):
        unfreeze()
