"""Measure the background, edge, spot, ridge, label and threshold filters against their peers.

    python scripts/measurements/analysis_speed.py              every row; needs the `peers` extra,
                                                               ImageJ and a display
    python scripts/measurements/analysis_speed.py ball ridges  only these rows

Times are taken as in comparing.py, but never on crops. The exit status is 1 if a target is missed.
"""

import argparse
import statistics
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import numpy as np
from comparing import Bench, image_of
from speed import Line, against, at_most, cases, print_table

from napari_neighfilt.benchmark import machine
from napari_neighfilt.benchmark.images import Size
from napari_neighfilt.engine.control import get_threads

PLANE, VOLUME = Size(2048, 2048), Size(256, 256, 64)
# Each row's lines: the work, its type, the peer, how many times as fast we must be, and the size.
# Each peer gets a border that it has, so that it need not pad.
ROWS = {
    "ball": [("subtract_background radius=10,20,50,100", "uint16", "imagej", 30, PLANE)],
    "paraboloid": [("subtract_background method=paraboloid", "uint16", "imagej", 10, PLANE)],
    "edges": [
        ("find_edges", "uint16 float32", "opencv", 2.5, PLANE),
        ("difference_of_gaussians sigma=1,2", "uint16 float32", "opencv", 2.5, PLANE),
        ("laplacian_of_gaussian sigma=2", "uint16", "diplib", 5, PLANE),
    ],
    "ridges": [
        ("ridges sigma=2 method=frangi", "uint16", "diplib", 10, size) for size in (PLANE, VOLUME)
    ],
    "masks": [
        ("majority radius=2 mode=shrink,nearest", "uint8", "scikit-image", 30, PLANE),
        ("local_threshold method=sauvola mode=mirror", "uint16", "scikit-image", 20, PLANE),
    ],
}


def compared(bench: Bench, name: str) -> Iterator[Line]:
    for work, types, peer, least, size in ROWS[name]:
        for line in against(bench, cases(work, types.split()), least, (peer,), size):
            yield line._replace(cells={"Size": size} | line.cells)


def preview() -> Iterator[Line]:
    """From a step of Subtract Background's slider until the whole plane is in the preview."""
    import napari
    from widgets import preview_delay, until

    from napari_neighfilt.widgets.catalogue import open_filter

    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    viewer.add_image(image_of(PLANE, "uint16"))
    widget = open_filter(viewer, "subtract_background")
    widget.preview.value = True
    until(lambda: widget.live_preview.settled)
    radii = np.tile([51, 50, 49, 50], 5).tolist()
    delays = [1000 * preview_delay(widget, partial(widget.radius.set_value, r)) for r in radii]
    viewer.close()
    cells = {"Case": "preview at radius 49 to 51", "Median, ms": statistics.median(delays)}
    yield at_most(cells, max(delays), 50, "Worst, ms")


def main() -> int:
    names = [*ROWS, "preview"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(names))
    chosen = parser.parse_args().rows or names
    if unknown := set(chosen) - set(names):
        parser.error(f"no row {', '.join(unknown)}; the rows are {', '.join(names)}")
    print(f"{machine.cpu()}, {get_threads()} threads.\n")
    met = True
    with ExitStack() as stack:
        bench = Bench(PLANE, stack, crops=False)
        for name in chosen:
            lines = list(preview() if name == "preview" else compared(bench, name))
            print_table(lines)
            met &= all(line.met for line in lines)
        print(", ".join(filter(None, (machine.versions(), bench.versions))) + ".")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
