"""Look for ordinary inputs that cost far more than their plain twins, and print Markdown tables.

    python scripts/measurements/cliffs.py              common cases: RGBA, NaN, layouts
    python scripts/measurements/cliffs.py traces       long 1D medians against SciPy
    python scripts/measurements/cliffs.py search [FILTER...]

`search` crosses every filter with borders, types, layouts, axes, NaN and alpha, and lists what
takes more than three times as long as its twin. Times are the least of a few calls.
"""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from comparing import markdown
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.benchmark.implementations.bands import BandThreads
from napari_neighfilt.engine.control import get_threads
from napari_neighfilt.filters import FILTERS

LIMIT = 3
Call = Callable[[], Any]
# What `search` has found, for the manual: the input, its label in `variants`, filters, and why.
KNOWN = [
    (
        "float16",
        "float16",
        "mean median gaussian",
        "It mostly uses slower, general code. Convert to float32 first.",
    ),
    ("int64", "int64", "mean median gaussian", "The same. Convert to int32 first."),
    (
        "NaN with `omit`",
        "NaN, omit",
        "variance find_edges ridges jitter majority",
        "Blocks that hold a NaN use the general code. Run `fill_nan` first.",
    ),
    (
        "NaN",
        "NaN",
        "median minimum opening",
        "A second pass redoes the windows that hold one.",
    ),
    (
        "A window that leaves out the axis that is last in memory",
        "axes=(0, 1) of a stack",
        "mean median gaussian",
        "The planes are copied out and back.",
    ),
    (
        "`shrink`",
        "mode=shrink",
        "mean convolve find_edges",
        "The border uses the general code. It matters less in a larger image.",
    ),
    (
        "`combine`",
        "combine",
        "mean median",
        "Values pass through floats, so as to be rounded once.",
    ),
    ("RGBA", "RGBA", "mean kuwahara remove_outliers top_hat", "Alpha needs extra passes."),
    (
        "A mirrored view",
        "mirrored",
        "mean minimum",
        "Rows are read pixel by pixel, as are those of any view with gaps.",
    ),
]


def least_ms(*calls: Call) -> list[float]:
    """After a call to each that may compile, the least of rounds that take some 50 ms in all."""
    for call in calls:
        call()
    rounds: list[list[float]] = []
    while len(rounds) < 2 or sum(map(sum, rounds)) < 50:
        rounds.append([])
        for call in calls:
            start = time.perf_counter()
            call()
            rounds[-1].append(1000 * (time.perf_counter() - start))
    return [min(times) for times in zip(*rounds, strict=True)]


def noisy(shape: tuple[int, ...], dtype: str = "uint16") -> np.ndarray:
    top = 255 if dtype == "uint8" else 4000
    return (np.random.default_rng(0).random(shape, np.float32) * top).astype(dtype)


def with_nan(image: np.ndarray) -> np.ndarray:
    return np.where(np.random.default_rng(1).random(image.shape) < 0.001, np.nan, image)


def with_alpha(rgb: np.ndarray, opaque: bool) -> np.ndarray:
    alpha = np.full(rgb.shape[:2], 255, np.uint8) if opaque else noisy(rgb.shape[:2], "uint8")
    return np.dstack([rgb, alpha])


def named() -> Iterator[tuple[str, str, Call, Call]]:
    plane, floats = noisy((1200, 1920)), noisy((1200, 1920), "float32")
    rgb, volume, movie = (
        noisy((1200, 1920, 3), "uint8"),
        noisy((30, 512, 512)),
        noisy((2000, 64, 64)),
    )
    blur, median = partial(nf.gaussian, sigma=2), partial(nf.median, radius=2)
    omit, holed, fortran = {"nan_policy": "omit"}, with_nan(floats), np.asfortranarray(plane)
    pairs = {
        ("Gaussian of opaque RGBA", "RGB"): (blur, with_alpha(rgb, True), {}, rgb),
        ("Gaussian of RGBA with uneven alpha", "RGB"): (blur, with_alpha(rgb, False), {}, rgb),
        ("Gaussian, one NaN in 1,000", "no NaN"): (blur, holed, {}, floats),
        ("The same with `omit`", "no NaN"): (blur, holed, omit, floats),
        ("Median, one NaN in 1,000, with `omit`", "no NaN"): (median, holed, omit, floats),
        ("Gaussian in Fortran order", "C order"): (blur, fortran, {}, plane),
        ("Median in Fortran order", "C order"): (median, fortran, {}, plane),
    }
    for names, (function, image, options, twin) in pairs.items():
        yield *names, partial(function, image, **options), partial(function, twin)
    for radius in (1, 2, 3):
        call = partial(
            nf.median, volume, (radius,) * 3, footprint="box" if radius < 2 else "ellipsoid"
        )
        yield (
            f"3D median with `shrink`, r={radius}",
            "`nearest`",
            partial(call, mode="shrink"),
            call,
        )
    along_time = partial(nf.median, movie, 250, axes=0)
    yield (
        "Median with `radius=(250, 0, 0)`",
        "`axes=0`",
        partial(nf.median, movie, (250, 0, 0)),
        along_time,
    )


def variants(name: str) -> Iterator[tuple[str, Call, Call]]:
    declared = FILTERS[name]
    own = (
        {"kernel": np.ones((5, 5)) + np.eye(5), "divisor": "auto"}
        if any(p.kind == "kernel" for p in declared.parameters)
        else {}
    )
    call = partial(declared.function, **own)
    plane, floats, rgb = (
        noisy((600, 1000)),
        noisy((600, 1000), "float32"),
        noisy((400, 500, 3), "uint8"),
    )
    stack, plain = noisy((40, 120, 128)), partial(call, plane)
    options = {parameter.name: parameter for parameter in declared.all_parameters}
    for mode in options["mode"].choices if "mode" in options else ():
        yield f"mode={mode}", partial(call, plane, mode=mode), plain
    for dtype in (">u2", "int16", "int32", "int64", "float16", "float64", "bool"):
        twin = floats if np.dtype(dtype).itemsize > 2 else plane
        yield dtype, partial(call, plane.astype(dtype)), partial(call, twin)
    yield "Fortran order", partial(call, np.asfortranarray(plane)), plain
    yield "every second column", partial(call, np.repeat(plane, 2, axis=1)[:, ::2]), plain
    yield "mirrored", partial(call, plane[:, ::-1]), plain
    yield "a stack in Fortran order", partial(call, np.asfortranarray(stack)), partial(call, stack)
    yield "axes=(0, 1) of a stack", partial(call, stack, axes=(0, 1)), partial(call, stack)
    yield "RGBA", partial(call, with_alpha(rgb, True)), partial(call, rgb)
    yield "NaN", partial(call, with_nan(floats)), partial(call, floats)
    if "nan_policy" in options:
        yield "NaN, omit", partial(call, with_nan(floats), nan_policy="omit"), partial(call, floats)
    if "combine" in options:
        yield "combine", partial(call, plane, combine="subtract"), plain


def search(names: list[str]) -> None:
    print("| Filter | Times its twin |\n|---|---|")
    for name in names or FILTERS:
        found = []
        for label, call, twin in variants(name):
            try:
                ms, twin_ms = least_ms(call, twin)
            except (TypeError, ValueError):  # the filter refuses this
                continue
            if ms > LIMIT * twin_ms:
                found.append(f"{label} {ms / twin_ms:.0f}×")
        print(f"| {name} | {'; '.join(found)} |", flush=True)


def known() -> str:
    """The table of `KNOWN`."""
    rows = []
    for title, label, names, reason in KNOWN:
        ratios = {}
        for name in names.split():
            ms, twin_ms = least_ms(*next(calls for each, *calls in variants(name) if each == label))
            ratios[name] = ms / twin_ms
        listed = (f"`{name}` {ratios[name]:.0f}" for name in sorted(ratios, key=ratios.get))
        rows.append([title, ", ".join(listed), reason])
    return markdown(["Input", "Times as long", "Why, and what helps"], rows)


def traces() -> None:
    rows, threads = [], BandThreads(max(2, get_threads()), lambda: None)
    for size in (11, 31, 101, 1001, 10_001):
        rows.append([size])
        for dtype in ("float64", "float32", "uint16"):
            trace = np.random.default_rng(0).normal(1000, 100, 200_000).astype(dtype)
            ours = partial(nf.percentile, trace, size=size, q=20)
            scipy = partial(ndimage.percentile_filter, percentile=20, size=size, mode="nearest")
            banded = partial(threads.filter, scipy, trace, size // 2, trace.dtype)
            np.testing.assert_array_equal(banded(), ours())
            our_ms, *theirs = least_ms(ours, partial(scipy, trace), banded)
            rows[-1].append(f"{min(theirs) / our_ms:.1f}×")
    threads.close()
    print(markdown(["Window", "float64", "float32", "uint16"], rows))


def main(words: list[str]) -> None:
    if words[:1] == ["search"]:
        search(words[1:])
    elif words == ["traces"]:
        traces()
    else:
        print("| Input | Its twin | Times as long |\n|---|---|--:|")
        for label, twin_label, call, twin in named():
            ms, twin_ms = least_ms(call, twin)
            print(f"| {label} | {twin_label} | {ms / twin_ms:.1f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
