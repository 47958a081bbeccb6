"""The implementations that can be timed. Each library is imported only when it is chosen."""

from collections.abc import Callable
from functools import partial
from importlib import import_module

from .base import Implementation
from .ours import METHODS, Copy, Ours

OURS = "neighfilt"
COPY = "copy"
_PEER_CLASSES = {
    "scipy": ("scipy_peer", "SciPy"),
    "scikit-image": ("skimage_peer", "ScikitImage"),
    "opencv": ("opencv_peer", "OpenCV"),
    "diplib": ("diplib_peer", "DIPlib"),
    "imagej": ("imagej_peer", "ImageJ"),
}
PEERS = tuple(_PEER_CLASSES)


def _ours(method: str | None, jar: str | None) -> Implementation:
    return Ours(method)


def _peer(name: str, jar: str | None) -> Implementation:
    module, title = _PEER_CLASSES[name]
    peer = getattr(import_module(f".{module}", __name__), title)
    return peer(jar) if name == "imagej" else peer()


# For each name, a function that makes the implementation, given the path of ij.jar or None.
IMPLEMENTATIONS: dict[str, Callable[[str | None], Implementation]] = {
    OURS: partial(_ours, None),
    **{f"{OURS}-{method}": partial(_ours, method) for method in METHODS},
    **{name: partial(_peer, name) for name in PEERS},
    COPY: lambda jar: Copy(),
}
