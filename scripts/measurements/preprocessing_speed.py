"""Time rescale, arithmetic, threshold and project beside NumPy, scikit-image and a plain copy.

    python scripts/measurements/preprocessing_speed.py [--only PATTERN] [--sides N ...]

It prints the table of docs/preprocessing.md. The peer is the quickest plain way to the same result,
and is checked against ours. Each time is the least of several calls, measuring included, taken in
turn with the peer's.
"""

import argparse
import re
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from skimage import exposure, filters, util

import napari_neighfilt as nf

TYPES = ("uint8", "uint16", "float32")
SIDES = (256, 512, 1024, 2048)
PLANES = 16
SECONDS = 0.15  # spent on each case, beyond its first three calls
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


def measure(only: str, side: int, dtype: str) -> Iterator[tuple[str, list[float]]]:
    """Each case's name, and the times of ours, the peer and a copy of the input."""
    plane = make_image((side, side), dtype)
    for cases in (rescaling, arithmetic, thresholds, projections):
        if not any(re.search(only, name) for name, *_ in cases(plane)):
            continue
        image = make_image((PLANES, side, side), dtype) if cases is projections else plane
        for name, ours, peer in cases(image):
            if re.search(only, name):
                start, theirs = time.perf_counter(), peer()
                first = time.perf_counter() - start
                check(name, ours(), theirs)
                yield name, least_times([ours, peer, image.copy], [np.inf, first, np.inf])


def main(only: str, sides: list[int]) -> None:
    rows = defaultdict(list)
    for side, dtype in product(sides, TYPES):
        for name, times in measure(only, side, dtype):
            rows[name].append(times)
    heads = ["Step", *(f"{side}²" for side in sides), f"{sides[-1]}²: ms", "Copies"]
    print(f"| {' | '.join(heads)} |\n|---|" + "--:|" * (len(heads) - 1))
    for name, found in rows.items():
        ours, peer, copy = np.reshape(np.transpose(found), (3, len(sides), len(TYPES)))
        columns = *(peer / ours), ours[-1] * 1e3, ours[-1] / copy[-1]
        cells = [" / ".join(f"{float(f'{each:.2g}'):g}" for each in column) for column in columns]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time the pre-processing steps beside peers.")
    parser.add_argument("--only", default="", help="a regular expression for the rows' names")
    parser.add_argument("--sides", type=int, nargs="+", default=SIDES, help="of the planes")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore", nf.FilterWarning)
    main(chosen.only, chosen.sides)
