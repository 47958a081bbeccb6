"""Finding the napari layers that exist in this process."""

import gc
import sys
import weakref
from typing import Any

# A layer that was removed can linger, for instance in the traceback of a notification.
removed: weakref.WeakSet[Any] = weakref.WeakSet()


def layers_in_windows() -> list[Any]:
    """The layers of all viewer windows. Quick, and safe from any thread."""
    viewer_type = getattr(sys.modules.get("napari.viewer"), "Viewer", None)
    # napari has no public list of its windows.
    viewers = list(getattr(viewer_type, "_instances", ()))
    return [layer for viewer in viewers for layer in list(viewer.layers)]


def all_layers() -> list[Any]:
    """All Image and Labels layers, even outside any window. Takes some tens of milliseconds."""
    module = sys.modules.get("napari.layers")
    kinds = [getattr(module, name) for name in ("Image", "Labels") if hasattr(module, name)]
    for kind in kinds:
        kinds += kind.__subclasses__()
    referring = gc.get_referrers(*kinds) if kinds else []  # each object refers to its type
    return [each for each in referring if type(each) in kinds and each not in removed]
