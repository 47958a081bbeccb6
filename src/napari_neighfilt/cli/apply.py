"""``neighfilt apply``: its options. Nothing heavy is imported until they have been accepted."""

import argparse
import gc
import re
import sys
from collections.abc import Sequence

from .parsing import Parser

# The keys of `files.FORMATS`. Importing that package would load NumPy.
FORMATS = ("same", "tiff", "ome-tiff", "ome-zarr", "ome-zarr-0.4", "png")


def main(argv: Sequence[str]) -> int:
    """Returns the exit status."""
    options = _parser().parse_intermixed_args(argv)
    is_the_command = "numpy" not in sys.modules  # else it was called by a program
    if is_the_command:  # searching the modules for garbage would take a sixth of a short run
        gc.disable()
    from ..batch import processes
    from .applying import apply

    if is_the_command:
        processes.allowed.set(True)
        gc.freeze()
        gc.enable()
    return apply(options)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="neighfilt apply",
        description="Run a recipe on TIFF, OME-Zarr, PNG, JPEG, CZI, ND2, LIF and MRC files.",
        epilog="Exit status: 0 all done, 1 some file failed or its result is broken or in "
        "conflict, 2 the run could not go ahead, 130 cancelled.",
    )
    add = parser.add_argument
    add("recipe", metavar="RECIPE.json", help="a recipe, or an ImageJ macro that ends in .ijm")
    add(
        "inputs",
        metavar="INPUT",
        nargs="+",
        help="an image, a folder to search for images, or the HTTP address of an OME-Zarr",
    )
    add("-o", "--output", metavar="DIR", required=True, help="the folder for the results")
    add(
        "--format",
        choices=FORMATS,
        default="same",
        help="of the results: tiff is ImageJ's and ome-zarr is 0.5 (default: as each input)",
    )
    add("--axes", metavar="LETTERS", help="for files that lack or misstate them, such as ZYX")
    add(
        "--compress",
        action=argparse.BooleanOptionalAction,
        help="without loss (default: if the input is, unless the format is tiff)",
    )
    add("--overwrite", action="store_true", help="replace existing results; never inputs")
    add(
        "--include",
        metavar="PATTERN",
        action="append",
        default=[],
        help='only inputs whose name, or a folder\'s, matches: such as "*.tif" or "day1/*_GFP*". '
        "Case is ignored. May be repeated",
    )
    add(
        "--exclude",
        metavar="PATTERN",
        action="append",
        default=[],
        help="not these inputs, even if they are included. May be repeated",
    )
    add(
        "--dry-run",
        action="store_true",
        help="change nothing; say what would be done or refused, and the disk space needed",
    )
    add("--report", metavar="FILE.csv", help="a row for each input: outcome, time, figures, notes")
    add(
        "--shard",
        metavar="I/N",
        type=_shard,
        help="do one of N shares, from 1/N to N/N, as one job of an array",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, not on local threads")
    add(
        "--skip-lines",
        metavar="LINES",
        type=_line_ranges,
        action="extend",
        default=[],
        help="of a macro, to be left out: such as 3,7-9",
    )
    add(
        "--set",
        metavar="NAME=VALUE",
        type=_answer,
        action="append",
        default=[],
        help="a value that a macro asks for in a dialog, a #@ line or an argument. May be repeated",
    )
    return parser


def _shard(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*([0-9]{1,9})/([0-9]{1,9})\s*", text)):
        raise argparse.ArgumentTypeError(f"give two numbers such as 1/8, got {text!r}")
    return int(found[1]), int(found[2])


def _answer(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise argparse.ArgumentTypeError(f"give a name and a value such as sigma=2, got {text!r}")
    return name, value


def _line_ranges(text: str) -> list[range]:
    spans = [re.fullmatch(r"\s*([0-9]+)(?:-([0-9]+))?\s*", part) for part in text.split(",")]
    ranges = [range(int(s[1]), int(s[2] or s[1]) + 1) if s else range(0) for s in spans]
    if not all(ranges):
        raise argparse.ArgumentTypeError(f"give line numbers such as 3,7-9, got {text!r}")
    return ranges
