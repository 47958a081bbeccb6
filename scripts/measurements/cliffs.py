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
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

LIMIT = 3
Call = Callable[[], Any]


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


def traces() -> None:
    print("| Window | float64 | float32 | uint16 |\n|---|--:|--:|--:|")
    for size in (11, 31, 101, 1001, 10_001):
        cells = []
        for dtype in ("float64", "float32", "uint16"):
            trace = np.random.default_rng(0).normal(1000, 100, 200_000).astype(dtype)
            ours, theirs = least_ms(
                partial(nf.percentile, trace, size=size, q=20),
                partial(ndimage.percentile_filter, trace, 20, size, mode="nearest"),
            )
            cells.append(f"{theirs / ours:.1f}×")
        print(f"| {size} | {' | '.join(cells)} |", flush=True)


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
