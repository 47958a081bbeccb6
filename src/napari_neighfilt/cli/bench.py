"""``neighfilt bench``: the benchmark without napari."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .. import benchmark, samples
from ..benchmark.images import NOISY, TYPES, Source
from ..benchmark.implementations import IMPLEMENTATIONS
from ..benchmark.plots import plot_format
from ..benchmark.protocols import PLOTS
from ..benchmark.reading import encoding_remark
from ..benchmark.results import HEADINGS, Measurement, cell_text, cells

_EXAMPLES = """examples:
  neighfilt bench --protocol imagej --csv runs.csv --plot boxes.png
  neighfilt bench --protocol peers --filter median --types uint16
  neighfilt bench --protocol peers --filter "gaussian sigma=1,4" --sizes 256x256x64
  neighfilt bench --open runs.csv --plot runs.svg"""


def main(argv: Sequence[str]) -> int:
    """Returns the exit status: 0, 1 if a case failed or none was timed, 2 bad input, 130 Ctrl+C."""
    options = vars(_parser().parse_args(argv))
    name, csv_to_open = options.pop("protocol", None), options.pop("open", None)
    quiet, kind = options.pop("quiet", False), options.pop("plot_kind", None)
    writers: dict[str, Callable[..., None]] = {
        "csv": benchmark.write_csv,
        "summary": benchmark.write_summary,
        "plot": partial(benchmark.save_plot, kind=kind),
    }
    outputs = {key: options.pop(key) for key in writers if key in options}
    try:
        _check_outputs(outputs, [csv_to_open, options.get("source")])
        if csv_to_open is None:
            if "source" in options:
                options["source"] = _source(options["source"])
            measurements, status = _run(benchmark.protocol(name, **options), quiet)
        elif options:
            raise ValueError(f"--open runs nothing, so it takes no {', '.join(options)}")
        else:
            measurements, status = benchmark.read_csv(csv_to_open), 0
            if remark := encoding_remark(measurements):
                _print_error(remark)
    except (OSError, ValueError) as error:
        _print_error(error)
        return 2
    for key, path in outputs.items() if measurements else ():
        try:
            writers[key](path, measurements)
        except OSError as error:
            _print_error(error)
            status = 1
    # Unless --quiet, the progress lines have already reported the cases that were not run.
    _print_summary(measurements, () if quiet else ("absent", "unsupported"))
    return status


def _run(protocol: benchmark.Protocol, quiet: bool) -> tuple[list[Measurement], int]:
    running = benchmark.Benchmark(protocol)
    try:
        for measurement in running:
            if not quiet:
                print(f"{running.progress.share:4.0%} {measurement}", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        _print_error("interrupted; keeping what was measured")
        return running.measurements, 130
    except Exception as error:  # such as too little memory for the next image
        _print_error(f"{type(error).__name__}: {error}; keeping what was measured")
        return running.measurements, 1
    failed = any(each.status == "failed" for each in running.measurements)
    timed = any(each.times for each in running.measurements)
    return running.measurements, int(failed or not timed)


def _source(wanted: str) -> Source:
    if wanted in (NOISY, *samples.SAMPLES) or not Path(wanted).suffix:
        return Source(wanted)
    from skimage.io import imread

    try:
        return Source(Path(wanted).name, imread(Path(wanted)))
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read the image {wanted}: {str(error).splitlines()[0]}") from None


def _check_outputs(outputs: dict[str, str], inputs: Sequence[str | None]) -> None:
    """Refuse now what would otherwise fail after minutes of measuring."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for key, path in outputs.items():
        if key == "plot":
            plot_format(path)
        target = Path(os.path.realpath(path))
        if str(target) in taken:
            raise ValueError(f"--{key} {path} is also another input or output; give a new name")
        taken.add(str(target))
        if target.is_dir():
            raise ValueError(f"--{key} {path} is a folder; give a file's name")
        if not target.parent.is_dir():
            raise ValueError(f"--{key} {path}: there is no folder {target.parent}")
        if not os.access(target.parent, os.W_OK):
            raise ValueError(f"--{key} {path}: the folder {target.parent} cannot be written to")


def _print_summary(measurements: Sequence[Measurement], left_out: Sequence[str]) -> None:
    rows = [
        list(map(cell_text, cells(summary)))
        for summary in benchmark.summarise(measurements)
        if summary.measurement.status not in left_out
    ]
    table = [list(HEADINGS), *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table if rows else ():
        line = "  ".join(map(str.ljust, row, widths)).rstrip().replace("×", "x")
        print(line.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding))


def _print_error(problem: object) -> None:
    print(f"neighfilt bench: {problem}", file=sys.stderr)


def _seconds(text: str) -> float | None:
    return float(text) or None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="neighfilt bench",
        description="Time the filters on this machine, alone or beside other libraries.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
    )
    start = parser.add_mutually_exclusive_group(required=True)
    start.add_argument("--protocol", choices=benchmark.PROTOCOLS, help="the preset to run")
    start.add_argument("--open", metavar="FILE", help="read an exported CSV instead of running")

    add: Any = parser.add_argument_group("changes to the preset").add_argument
    add(
        "--filter",
        dest="filters",
        action="append",
        metavar="LINE",
        help="names, which keep the preset's settings, or a line such as "
        "'median radius=1,3..5 footprint=disk'; may be repeated",
    )
    add("--types", metavar="LIST", help=", ".join(TYPES))
    add("--sizes", metavar="LIST", help="such as 960x600,64x64x32 or 360x280..2160x1680/20")
    add("--implementations", metavar="LIST", help=", ".join(IMPLEMENTATIONS))
    add("--source", metavar="IMAGE", help=f"a file, or {', '.join((NOISY, *samples.SAMPLES))}")
    add("--warmup", type=int, metavar="N", help="runs that never count")
    add("--runs", type=int, metavar="N", help="test runs")
    add("--threads", type=int, metavar="N", help="for every implementation")
    add("--budget", type=_seconds, metavar="SECONDS", help="end test runs after this; 0: never")
    add("--limit", type=_seconds, metavar="SECONDS", help="skip a peer's slower calls; 0: never")
    add("--imagej", metavar="JAR", help="the path of ij.jar")

    add = parser.add_argument_group("output").add_argument
    add("--csv", metavar="FILE", help="one row for each test run")
    add("--summary", metavar="FILE", help="a CSV with one row for each case and implementation")
    add("--plot", metavar="FILE", help="a .png or .svg")
    add("--plot-kind", choices=PLOTS, help="by default the preset's own")
    add("--quiet", action="store_true", help="no line for each case as it ends")
    return parser
