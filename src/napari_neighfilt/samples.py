"""The images under File ▸ Open Sample. All of them work offline."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

LayerData = tuple[np.ndarray, dict[str, Any], str]

_OURS = "Made by napari-neighfilt's scripts/fixtures/samples.py; BSD-3-Clause."


@dataclass(frozen=True)
class Sample:
    """One sample image."""

    title: str
    credit: str
    file: str | None  # its name in sample_data/ without ".tif"; None if scikit-image ships it
    scale: tuple[float, ...] | None  # pixel size in µm along (z,) y, x; None if unknown
    has_clean: bool = False  # there is a copy without noise
    channel_axis: int | None = None
    channels: tuple[tuple[str, str], ...] = ()  # the name and colormap of each
    rgb: bool = False


SAMPLES = {
    "cells": Sample("Simulated cells (16-bit)", _OURS, "cells_uint16", (0.16, 0.16), True),
    "nuclei": Sample("Simulated nuclei (8-bit)", _OURS, "nuclei_uint8", (0.325, 0.325), True),
    "spots": Sample("Simulated spots (float)", _OURS, "spots_float32", (0.1, 0.1), True),
    "stack": Sample(
        "Simulated z-stack (2 channels)",
        _OURS,
        "stack_uint16",
        (1.0, 0.4, 0.4),
        has_clean=True,
        channel_axis=1,
        channels=(("nuclei", "green"), ("membranes", "magenta")),
    ),
    "pattern": Sample("Test pattern", _OURS, "pattern_uint8", (1.0, 1.0)),
    "cell": Sample(
        "Cell, quantitative phase (scikit-image)",
        "Müller, Schürmann, Girardo, Cojoc and Guck, Optics Express 26(8), 10729 (2018), "
        "doi:10.1364/OE.26.010729; CC0. Shipped with scikit-image.",
        None,
        (0.107, 0.107),
    ),
    "immunohistochemistry": Sample(
        "Immunohistochemistry, RGB (scikit-image)",
        "Center for Microscopy and Molecular Imaging (CMMI); no known copyright restrictions. "
        "Shipped with scikit-image.",
        None,
        None,
        rgb=True,
    ),
}


def load(key: str, clean: bool = False) -> np.ndarray:
    """The pixels of the sample `key`, or with `clean` the same scene without noise."""
    if key not in SAMPLES:
        raise ValueError(f"key must be one of {', '.join(map(repr, SAMPLES))}, got {key!r}")
    sample = SAMPLES[key]
    if clean and not sample.has_clean:
        simulated = ", ".join(repr(name) for name, other in SAMPLES.items() if other.has_clean)
        raise ValueError(f"clean=True needs a simulated sample ({simulated}), got {key!r}")
    if sample.file is None:
        import skimage.data

        return getattr(skimage.data, key)()
    import tifffile

    return tifffile.imread(_folder() / f"{sample.file}{'_clean' if clean else ''}.tif")


def _folder() -> Path:
    """sample_data/ lies inside an installed package, and at the top of a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "sample_data"
    return installed if installed.is_dir() else package.parents[1] / "sample_data"


def _layers(key: str, clean: bool = False) -> list[LayerData]:
    """The sample as napari layer data, with one layer per channel."""
    sample, image = SAMPLES[key], load(key, clean)
    suffix = " clean" if clean else ""

    def layer(data: np.ndarray, name: str, **options: Any) -> LayerData:
        options |= {"name": name + suffix, "rgb": sample.rgb, "metadata": {"credit": sample.credit}}
        if sample.scale is not None:
            ndim = len(sample.scale)
            options |= {
                "scale": sample.scale,
                "units": ("µm",) * ndim,
                "axis_labels": ("z", "y", "x")[-ndim:],
            }
        if sample.has_clean:  # hot pixels must not set the contrast
            low, high = np.percentile(data, (0.1, 99.9))
            options["contrast_limits"] = (float(low), float(high))
        return data, options, "image"

    if sample.channel_axis is None:
        return [layer(image, key)]
    return [
        layer(
            image.take(index, sample.channel_axis),
            f"{key} {name}",
            colormap=colormap,
            blending="additive",
        )
        for index, (name, colormap) in enumerate(sample.channels)
    ]


def _command(key: str, clean: bool = False) -> Callable[[], list[LayerData]]:
    return lambda: _layers(key, clean)


# The commands that napari.yaml names.
cells = _command("cells")
cells_clean = _command("cells", clean=True)
nuclei = _command("nuclei")
nuclei_clean = _command("nuclei", clean=True)
spots = _command("spots")
spots_clean = _command("spots", clean=True)
stack = _command("stack")
stack_clean = _command("stack", clean=True)
pattern = _command("pattern")
cell = _command("cell")
immunohistochemistry = _command("immunohistochemistry")
