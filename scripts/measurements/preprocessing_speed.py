"""Time rescale, arithmetic, threshold and project beside NumPy, scikit-image and a plain copy.

    python scripts/measurements/preprocessing_speed.py [--all] [--only WORD]

It prints the table of docs/preprocessing.md, or with --all a row for each type and size. The peer
is the quickest plain way to the same result, and is checked against ours. Each time is the least of
several calls, measuring included, taken in turn with the peer's.
"""

import argparse
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from skimage import exposure, filters, util

import napari_neighfilt as nf

TYPES = ("uint8", "uint16", "float32")
SIZES = {"small": (256, 256), "large": (2048, 2048)}
PLANES = 16
SECONDS = 0.02  # spent on each case, beyond its first three calls
Call = Callable[[], np.ndarray]


def make_image(shape: tuple[int, ...], dtype: str) -> np.ndarray:
    """Noisy spots on a dim background, in 8 or 12 bits."""
    rng = np.random.default_rng(0)
    y, x = np.indices(shape[-2:], np.float32)
    scene = 0.15 + 0.5 * (np.sin(x / 9) * np.sin(y / 7) > 0.4)
    scene = scene.astype(np.float32) + 0.03 * rng.standard_normal(shape, np.float32)
    return (scene.clip(0.01, 1) * (255 if dtype == "uint8" else 4095)).astype(dtype)


def stored(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Rounded and clipped, as ours are."""
    if dtype.kind == "f":
        return values
    values += 0.5
    return values.clip(0, np.iinfo(dtype).max, out=values).astype(dtype)


def rescaling(x: np.ndarray) -> Iterator[tuple[str, Call, Call]]:
    def saturated() -> np.ndarray:
        return exposure.rescale_intensity(x, tuple(np.percentile(x, (0.25, 99.75))), "uint8")

    to_8_bits = partial(nf.rescale, x, dtype="uint8")
    yield "rescale", to_8_bits, lambda: exposure.rescale_intensity(x, out_range="uint8")
    yield "rescale, saturated", partial(to_8_bits, saturated=0.5), saturated


def arithmetic(x: np.ndarray) -> Iterator[tuple[str, Call, Call]]:
    is_float, one = x.dtype.kind == "f", np.float32(1)
    middle = int(x.max()) // 2
    top = 0 if is_float else np.iinfo(x.dtype).max

    def ends() -> tuple[np.float32, ...]:
        return tuple(map(np.float32, (0, 255) if top == 255 else (x.min(), x.max())))

    def gamma() -> np.ndarray:
        low, high = ends()
        return stored(((x - low) / (high - low)) ** 0.6 * (high - low) + low, x.dtype)

    def log() -> np.ndarray:
        high = ends()[1]
        return stored(np.log(x, dtype=np.float32) * (high / np.log(high)), x.dtype)

    peers = {
        ("add", 20): lambda: x + 20 if is_float else np.minimum(x, top - 20) + 20,
        ("subtract", 20): lambda: x - 20 if is_float else np.maximum(x, 20) - 20,
        ("multiply", 1.3): lambda: stored(x * (1.3 * one), x.dtype),
        ("divide", 3): lambda: stored(x / (3 * one), x.dtype),
        ("minimum", middle): lambda: np.maximum(x, middle),
        ("maximum", middle): lambda: np.minimum(x, middle),
        ("gamma", 0.6): (lambda: x**0.6) if is_float else gamma,
        ("square", None): lambda: stored(np.square(x, dtype=np.float32), x.dtype),
        ("sqrt", None): lambda: stored(np.sqrt(x, dtype=np.float32), x.dtype),
        ("log", None): (lambda: np.log(x)) if is_float else log,
        ("abs", None): lambda: np.abs(x),
        ("invert", None): lambda: x.min() + x.max() - x if is_float else util.invert(x),
    }
    for (operation, value), peer in peers.items():
        yield f"arithmetic {operation}", partial(nf.arithmetic, x, operation, value), peer


def thresholds(x: np.ndarray) -> Iterator[tuple[str, Call, Call]]:
    for method in ("otsu", "isodata", "li", "mean", "minimum", "triangle", "yen"):
        level = getattr(filters, f"threshold_{method}")
        yield f"threshold {method}", partial(nf.threshold, x, method), lambda f=level: x > f(x)
    middle = int(x.max()) // 2
    yield "threshold, given", partial(nf.threshold, x, low=middle), lambda: x >= middle


def projections(x: np.ndarray) -> Iterator[tuple[str, Call, Call]]:
    for method in ("max", "min", "mean", "sum", "median", "std"):
        keywords = {"dtype": np.float32} if method in ("mean", "sum", "std") else {}
        keywords |= {"ddof": 1} if method == "std" else {}
        peer = partial(getattr(np, method), x, 0, **keywords)
        yield f"project {method}", partial(nf.project, x, method), peer


def check(name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    """Levels found in other bins may differ a little, and rounding by a grey level."""
    if ours.dtype == bool:
        agree = np.mean(ours != theirs) < 0.1
    else:
        agree = np.allclose(ours, theirs, rtol=1e-4, atol=2 * (ours.dtype.kind != "f"))
    if not agree:
        raise ValueError(f"the peer of {name} gives another result")


def least_times(calls: list[Call], times: list[float]) -> list[float]:
    """`times` are those known so far. A call that is known to be slow is not repeated."""
    turns, end = 0, time.perf_counter() + SECONDS
    while turns < 3 or time.perf_counter() < end:
        for i, call in enumerate(calls):
            if 0.2 < times[i] < np.inf:
                continue
            start = time.perf_counter()
            call()
            times[i] = min(times[i], time.perf_counter() - start)
        turns += 1
    return times


def measure(only: str) -> Iterator[tuple[str, str, str, list[float]]]:
    """Each case's name, size and type, and the times of ours, the peer and a copy of the input."""
    for size, shape in SIZES.items():
        for dtype in TYPES:
            stack = make_image((PLANES, *shape), dtype)
            for cases in (rescaling, arithmetic, thresholds, projections):
                image = stack if cases is projections else stack[0]
                for name, ours, peer in cases(image):
                    if only in f"{name} {size}":
                        start, theirs = time.perf_counter(), peer()
                        first = time.perf_counter() - start
                        check(name, ours(), theirs)
                        times = least_times([ours, peer, image.copy], [np.inf, first, np.inf])
                        yield name, size, dtype, times


def main(every_row: bool, only: str) -> None:
    rows = defaultdict(list)
    for name, size, dtype, (ours, peer, copy) in measure(only):
        rows[name].append((ours, peer, copy))
        if every_row:
            times = f"{ours * 1e3:9.3f} ms, peer {peer * 1e3:9.3f}, copy {copy * 1e3:7.3f}"
            print(f"{name:20} {size} {dtype:8}{times}{'  SLOWER' * (ours > peer)}")
    if every_row:
        return
    print("| Step | Small: ms | × as fast | Large: ms | × as fast | Copies |\n|---|" + "--:|" * 5)
    for name, found in rows.items():
        small, large = np.array(found[: len(TYPES)]).T, np.array(found[-len(TYPES) :]).T
        columns = small[0] * 1e3, small[1] / small[0], large[0] * 1e3, large[1] / large[0]
        cells = [
            " / ".join(f"{float(f'{each:.2g}'):g}" for each in column)
            for column in (*columns, large[0] / large[2])
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time the pre-processing steps beside peers.")
    parser.add_argument("--all", action="store_true", help="a row for each type and size")
    parser.add_argument("--only", default="", help="the cases whose name or size has this word")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", nf.FilterWarning)
    main(chosen.all, chosen.only)
