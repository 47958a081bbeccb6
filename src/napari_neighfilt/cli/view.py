"""``neighfilt [FILE...]``: napari with the files or a sample, and a filter docked."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec

from .. import __version__
from .parsing import Parser

_QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
_COMMANDS = """other commands:
  neighfilt apply RECIPE.json INPUT... -o DIR    filter files with a saved recipe
  neighfilt bench --protocol NAME --csv FILE     time the filters on this computer

Each has its own --help."""


def main(argv: Sequence[str]) -> int:
    """Open napari and return the exit status once it is closed."""
    parser = Parser(
        prog="neighfilt",
        description="Open napari with a filter docked. All filters are under Layers > Filter.",
        epilog=_COMMANDS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="images, or HTTP addresses of OME-Zarrs; by default a sample",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    files = parser.parse_args(argv).files
    for file in files:
        if "://" not in file and not os.path.exists(file):
            parser.error(f"{file} is no file or folder, and no command (apply, bench)")

    try:
        if problem := _why_napari_cannot_start():
            print(f"neighfilt: {problem}", file=sys.stderr)
            return 1
        from ..widgets.launch import run

        run(files)
    except ImportError as error:
        print(f"neighfilt: napari or Qt is installed but does not load: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        print(f"neighfilt: {error}", file=sys.stderr)
        return 1
    return 0


def _why_napari_cannot_start() -> str | None:
    """The reason, or None. It is checked first because Qt would just abort the process."""
    remedy = 'Install it with: pip install "napari[all]"'
    if find_spec("napari") is None:
        return f"napari is not installed. {remedy}"
    if not any(find_spec(binding) for binding in _QT_BINDINGS):
        return f"napari needs Qt (PyQt6 or PySide6), which is not installed. {remedy}"
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        return "there is no display for napari. 'neighfilt apply' and 'neighfilt bench' need none."
    from ..widgets.versions import require_supported

    try:
        require_supported()
    except RuntimeError as error:
        return str(error)
    return None
