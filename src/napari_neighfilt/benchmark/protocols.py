"""What a benchmark measures, and the four presets."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..engine.control import MAX_THREADS
from ..filters import FILTERS
from ..filters.parameters import nearest
from .images import NOISY, TYPES, Size, Source, parse_sizes
from .implementations import COPY, IMPLEMENTATIONS, OURS, PEERS
from .work import Work, parse

MAX_RUNS = 100_000
PLOTS = ("boxes", "pixels", "window", "ratios")


@dataclass(frozen=True)
class Protocol:
    """All that defines a benchmark. Make one with `protocol`, which checks it."""

    name: str
    filters: tuple[Work, ...]
    types: tuple[str, ...]
    sizes: tuple[Size, ...]
    source: Source
    implementations: tuple[str, ...]
    warmup: int
    runs: int
    threads: int | None = None  # None: as many as the filters use by default
    budget: float | None = None  # seconds for the test runs of one implementation on one case
    limit: float | None = 10.0  # seconds; a peer whose one call would take longer is left out
    imagej: str | None = None  # the path of ij.jar


_CLASSIC = "convolve kernel=dense3x3 divisor=auto\nmean radius=1\ngaussian sigma=2"
_EVERY_FILTER = "\n".join(
    f"{name} {line}" for name, each in sorted(FILTERS.items()) for line in each.benchmark
)

PROTOCOLS: dict[str, dict[str, Any]] = {
    "imagej": {
        "filters": _CLASSIC,
        "types": TYPES,
        "sizes": "1920x1200, 960x600, 512x320",
        "source": "immunohistochemistry",
        "implementations": (OURS,),
        "warmup": 200,
        "runs": 200,
    },
    "sizes": {
        "filters": _CLASSIC,
        "types": TYPES[:3],
        "sizes": "360x280..2160x1680/20",
        "source": "immunohistochemistry",
        "implementations": (OURS,),
        "warmup": 10,
        "runs": 10,
    },
    "windows": {
        "filters": "mean radius=0..63 mode=copy",
        "types": ("rgb",),
        "sizes": "128x128",
        "source": "immunohistochemistry",
        "implementations": (OURS, f"{OURS}-direct"),
        "warmup": 3,
        "runs": 10,
    },
    "peers": {
        "filters": _EVERY_FILTER,
        "types": TYPES[:3],
        "sizes": "128x128, 256x256, 512x512, 1392x1040, 1999x1111, 1920x1200, 2048x2048, 4096x4096",
        "source": NOISY,
        "implementations": (OURS, *PEERS, COPY),
        "warmup": 3,
        "runs": 15,
        "budget": 0.15,
        "limit": 2.0,
    },
}
USUAL_PLOT = dict(zip(PROTOCOLS, PLOTS, strict=True))


def protocol(name: str, **changes: Any) -> Protocol:
    """The preset `name` with any of its fields changed.

    Parameters
    ----------
    name : {"imagej", "sizes", "windows", "peers"}
    filters : str or sequence of str
        Lines such as ``"median radius=1,2 footprint=disk"``. A bare name stands for the
        preset's settings of that filter, or else for the filter's defaults.
    types, sizes, implementations : str or sequence
        Such as ``"uint8,rgb"``, ``"960x600, 64x64x32"`` and ``["neighfilt", "scipy"]``.
    source : str or array
        ``"noisy"``, a sample's key, or an image.
    warmup, runs, threads, budget, limit, imagej
        See `Protocol`.
    """
    (name,) = _checked_names("protocol", [name], PROTOCOLS)
    known = [each.name for each in fields(Protocol)][1:]
    for key in changes:
        if key not in known:
            raise TypeError(f"a protocol has no field {key!r}; it has {', '.join(known)}")
    wanted = PROTOCOLS[name] | changes
    wanted["filters"] = _filters(wanted["filters"], parse(PROTOCOLS[name]["filters"]))
    wanted["types"] = _checked_names("types", wanted["types"], TYPES)
    wanted["implementations"] = _checked_names(
        "implementations", wanted["implementations"], IMPLEMENTATIONS
    )
    wanted["sizes"] = _sizes(wanted["sizes"])
    wanted["source"] = _source(wanted["source"])
    for key in ("filters", "types", "sizes", "implementations"):
        if not wanted[key]:
            raise ValueError(f"{key} is empty; choose at least one")
    _check_count("warmup", wanted["warmup"], 0, MAX_RUNS)
    _check_count("runs", wanted["runs"], 1, MAX_RUNS)
    if wanted.get("threads") is not None:
        _check_count("threads", wanted["threads"], 1, MAX_THREADS)
    for key in ("budget", "limit"):
        value = wanted.get(key)
        if value is not None and not (isinstance(value, int | float) and 0 < value < math.inf):
            raise ValueError(f"{key} must be a positive number of seconds or None, got {value!r}")
    if wanted.get("imagej") is not None:
        wanted["imagej"] = os.path.expanduser(wanted["imagej"])
        if not os.path.isfile(wanted["imagej"]):
            raise ValueError(f"imagej must be the path of ij.jar; {wanted['imagej']} is no file")
    return Protocol(name, **wanted)


def _filters(lines: str | Iterable[str | Work], preset: Sequence[Work]) -> tuple[Work, ...]:
    chosen: list[str | Work] = []
    for line in lines.splitlines() if isinstance(lines, str) else lines:
        text = str(line).partition("#")[0].strip()
        if "=" in text:
            chosen.append(text)
        else:
            for name in re.findall(r"[^,\s]+", text):
                chosen += [work for work in preset if work.filter == name.lower()] or [name]
    return parse(chosen)


def _checked_names(what: str, wanted: str | Iterable[str], known: Iterable[str]) -> tuple[str, ...]:
    words = re.findall(r"[^\s,]+", wanted) if isinstance(wanted, str) else wanted
    names = tuple(dict.fromkeys(str(word).lower() for word in words))
    for name in names:
        if name not in known:
            raise ValueError(
                f"{what} must be among {', '.join(known)}, got {name!r}{nearest(name, known)}"
            )
    return names


def _sizes(wanted: str | Iterable[str | Sequence[int]]) -> tuple[Size, ...]:
    if not isinstance(wanted, str):
        wanted = ",".join(s if isinstance(s, str) else "x".join(map(str, s)) for s in wanted)
    return parse_sizes(wanted)


def _source(wanted: Any) -> Source:
    if isinstance(wanted, Source):
        return wanted
    if isinstance(wanted, str):
        return Source(wanted)
    if not hasattr(wanted, "dtype"):
        raise TypeError(f"source must be a sample's key or an array, got {type(wanted).__name__}")
    return Source("array", wanted)


def _check_count(name: str, value: Any, low: int, high: int) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        raise ValueError(f"{name} must be a whole number from {low} to {high}, got {value!r}")
