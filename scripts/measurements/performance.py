"""Measure the tables of docs/performance.md, and print them as Markdown.

    python scripts/measurements/performance.py                  every table
    python scripts/measurements/performance.py --write growth   this one, also into the page

It needs the `peers` extra and ImageJ, and Linux or macOS. The tables `napari` and `freezes` open a
window; with no screen, put ``xvfb-run -a`` in front. comparing.py says how times are taken.
"""

import argparse
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

import cliffs
import image_sizes
import speed
from comparing import TYPES, Bench, markdown

from napari_neighfilt.benchmark import machine
from napari_neighfilt.benchmark.images import Size
from napari_neighfilt.benchmark.implementations import PEERS
from napari_neighfilt.benchmark.implementations.bands import IN_BANDS
from napari_neighfilt.benchmark.results import rounded
from napari_neighfilt.benchmark.work import Work, brief, parse
from napari_neighfilt.compute.simd import lanes_of
from napari_neighfilt.engine.control import get_threads

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
TITLES = {"scipy": "SciPy", "opencv": "OpenCV", "diplib": "DIPlib", "imagej": "ImageJ"}
FILTERS = """convolve kernel=dense3x3 divisor=auto
    correlate kernel=dense25x25 divisor=auto
    find_edges
    gaussian sigma=2
    kuwahara radius=2
    local_threshold radius=15
    mean radius=1,12
    mean radius=5 footprint=disk
    median radius=1,2,7,15,100
    median radius=15 footprint=disk
    minimum radius=1
    remove_outliers radius=2 footprint=disk
    ridges sigma=2 method=frangi
    subtract_background radius=50
    subtract_background radius=50 method=paraboloid
    top_hat radius=1
    variance radius=12"""
# The cases in which a peer comes nearest or wins: the filter, the peer, and why.
CLOSE = [
    (
        "correlate kernel=dense201x201 divisor=auto",
        "opencv",
        "Our FFT is in float64, for accuracy, and outgrows the processor's caches.",
    ),
    (
        "gaussian sigma=100",
        "imagej",
        "ImageJ shrinks the image first, which is not exact. See the next row.",
    ),
    ("gaussian sigma=100 method=recursive", "imagej", "Neither is exact."),
    (
        "variance radius=100",
        "opencv",
        "For floats we sum differences from a pixel of the window, so that nothing cancels.",
    ),
]

Table = Callable[[Bench], str]
TABLES: dict[str, Table] = {}


def table(function: Table) -> Table:
    TABLES[function.__name__.replace("_", "-")] = function
    return function


def title(work: Work) -> str:
    return re.sub(r"dense(\d+)x(\d+)", r"\1×\2", brief(str(work)))


def times(ratio: float) -> str:
    """Two significant digits."""
    return f"{ratio:.1f}×" if ratio < 9.95 else f"{float(f'{ratio:.2g}'):,.0f}×"


def between(values: Iterable[float], digits: int = 0) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{ordered[end]:.{digits}f}" for end in (0, -1)))


def cell(bench: Bench, work: Work, dtype: str, size: Size | None = None) -> str:
    ours, peer = bench.compare(work, dtype, PEERS, size)
    if peer is None:
        raise SystemExit(f"no peer that is installed has {work}")
    marks = "‡" * peer.route.name.endswith(IN_BANDS) + "†" * bool(peer.crop)
    return f"{rounded(ours)} ms, **{times(peer.ms / ours)}** {TITLES.get(peer.by, peer.by)}{marks}"


@table
def planes(bench: Bench) -> str:
    rows = [[title(w), *(cell(bench, w, dtype) for dtype in TYPES)] for w in parse(FILTERS)]
    return markdown(["Filter", *TYPES], rows)


@table
def volumes(bench: Bench) -> str:
    works = parse("median radius=2\ngaussian sigma=2")
    rows = [[title(w), *(cell(bench, w, dtype, bench.volume) for dtype in TYPES)] for w in works]
    return markdown(["3D filter", *TYPES], rows)


@table
def opencv(bench: Bench) -> str:
    ways = {"All that the processor has": speed.geomean}
    if lanes_of("uint8") == 64:
        ways = {"AVX-512": speed.geomean, "AVX2 only": speed.avx2}
    rows = []
    for name, lines in ways.items():
        means = list(lines(bench))[-len(TYPES) :]
        rows.append([name, *(times(line.cells["Ratio"]) for line in means)])
    return markdown(["Instructions, for both", *TYPES], rows)


@table
def sizes(bench: Bench) -> str:
    return image_sizes.table()


@table
def slower_inputs(bench: Bench) -> str:
    return cliffs.known()


@table
def losses(bench: Bench) -> str:
    rows = []
    for line, name, reason in CLOSE:
        (work,), (exact,) = parse(line), parse(line.replace(" method=recursive", ""))
        ratios = []
        for dtype in TYPES:
            if (peer := bench.peer(exact, dtype, (name,))) is None:
                raise SystemExit(f"{name} is needed for {work}")
            ratios.append(times(peer.ms / bench.ours(work, dtype)))
        rows.append([title(work), TITLES[name], *ratios, reason])
    return markdown(["Case", "Peer", *TYPES, "Why"], rows)


@table
def growth(bench: Bench) -> str:
    radii = "3,5,6,7,8,12,30,100"
    rows = [
        [f"{name}, {dtype}"]
        + [rounded(bench.ours(work, dtype)) for work in parse(f"{name} radius={radii}")]
        for name in ("median", "mean")
        for dtype in TYPES
    ]
    return markdown(["A box, in ms", *(f"r={radius}" for radius in radii.split(","))], rows)


@table
def first_use(bench: Bench) -> str:
    def column(lines: Iterable[speed.Line], name: str) -> list[float]:
        return [line.cells[name] for line in lines]

    first, dragged = list(speed.first_use(bench)), list(speed.slider(bench))
    waits, longest = (
        max(column(dragged, "Steps that wait")),
        max(column(dragged, "Slowest step, s")),
    )
    rows = {
        "One call on 64×64 pixels with a 3×3 window": (
            f"{between(column(speed.latency(bench), 'µs'))} µs"
        ),
        "A filter's very first call, which compiles it": (
            f"{between(column(first, 'Empty cache, s'), 1)} s"
        ),
        "The same in a new process, once cached": (
            f"{between(column(first, 'Warm cache, s'), 1)} s"
        ),
        "Waits for the compiler as a preview's radius goes from 1 to 20": (
            f"at most {waits}, for up to {longest:.1f} s each"
        ),
    }
    return markdown(["Call", "Time"], rows.items())


@table
def memory(bench: Bench) -> str:
    usual = max(speed.megabytes_a_thread(*job) for job in speed.wide_windows(bench.size))
    rows = [["The most of any filter with a 2D window of r=50", f"{usual:.0f}"]]
    for name, line, size in (
        ("A 3D variance of r=50, float32", "variance radius=(50 50 50)", Size(256, 256, 128)),
        ("A 2D median of r=1,000, float32", "median radius=1000", Size(512, 512)),
    ):
        rows.append([name, f"{speed.megabytes_a_thread(*parse(line), 'float32', size):.0f}"])
    return markdown(["Window", "MB a thread, beyond input and output"], rows)


def widget_rows(part: str) -> dict[str, list[float]]:
    """The rows that widgets.py prints for `part`, by their first cell."""
    command = [sys.executable, Path(__file__).with_name("widgets.py"), part]
    rows = re.findall(
        r"^\| (.+?) \|((?: \d+ \|)+)$", subprocess.check_output(command, text=True), re.M
    )
    return {name: list(map(float, cells.split("|")[:-1])) for name, cells in rows}


@table
def napari(bench: Bench) -> str:
    previews, chains, cancels = map(widget_rows, ("previews", "chains", "cancels"))

    def first_step(channels: int) -> list[list[float]]:
        return [row for name, row in chains.items() if re.match(f"{channels} .* step 1", name)]

    groups = {
        "Six smoothing filters at radius or σ 2: a new size": [r[:2] for r in previews.values()],
        "The same: a new plane": [row[2:] for row in previews.values()],
        "The chain on one channel: a change to its first step": first_step(1),
        "The chain on three channels: a change to its first step": first_step(3),
        **{name: [row] for name, row in widget_rows("measuring").items()},
        "Cancel, inside one 8192×8192 plane": list(cancels.values()),
    }
    rows = [
        [name, between(median for median, _ in pairs), f"{max(worst for _, worst in pairs):.0f}"]
        for name, pairs in groups.items()
    ]
    return markdown(["Response", "Median, ms", "Worst, ms"], rows)


@table
def freezes(bench: Bench) -> str:
    measured = widget_rows("freezes")
    patterns = {"Opening a widget": "Open", "A preview": "Preview|: new radius", "Apply": "Apply"}
    rows = [
        [action, between(row[1] for name, row in measured.items() if re.search(pattern, name))]
        for action, pattern in patterns.items()
    ]
    return markdown(["Action", "Longest freeze, ms"], rows)


@table
def setting(bench: Bench) -> str:
    peers = [library.version for name in PEERS if (library := bench.library(name))]
    rows = {
        "Processor": f"{machine.cpu()}; each library is allowed {get_threads()} threads",
        "Our software": machine.versions(),
        "Peers": ", ".join(peers),
    }
    return markdown(["Measured with", ""], rows.items())


def write(text: str) -> None:
    """Replace the page's table that has the same first line."""
    header = re.escape(text.partition("\n")[0])
    old = PAGE.read_text(encoding="utf-8")
    page, count = re.subn(rf"^{header}(\n\|.*)*", lambda _: text, old, flags=re.M)
    if count != 1:
        raise SystemExit(f"{PAGE.name} has {count} tables with this one's first line")
    PAGE.write_text(page, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--write", action="store_true", help=f"put each table into {PAGE.name}")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table {', '.join(unknown)}; the tables are {', '.join(TABLES)}")
    with ExitStack() as stack:
        bench = Bench(Size(1920, 1200), stack)
        for name in options.tables or TABLES:
            start = time.monotonic()
            text = TABLES[name](bench)
            print(f"{name}, in {time.monotonic() - start:.0f} s:\n\n{text}\n", flush=True)
            if options.write:
                write(text)


if __name__ == "__main__":
    main()
