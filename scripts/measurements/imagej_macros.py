"""Generate macros of one to four filter lines, and run the same text in ImageJ and as a recipe.

    python scripts/measurements/imagej_macros.py compare    # the figures of docs/macros.md
    python scripts/measurements/imagej_macros.py fixtures   # rewrite the tests' recorded macros

Needs Java, ImageJ 1.53f or later (--jar) and a display (on Linux, xvfb-run will do).

Each macro has a bound: the differences that docs/imagej.md states for its commands, each magnified
by the most that the later lines can. Where all its commands are exact, the bound is 0. The figures
for floats were measured on values up to 800, so they grow with the values and get a margin.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

import napari_neighfilt as nf

FIXTURES = Path(__file__).parents[2] / "tests" / "recipes" / "imagej_macros.npz"
TYPES = ("uint8", "uint16", "float32")
SPACING = {"Z": 2.0, "Y": 0.25, "X": 0.5}  # µm
EXACT = (0, 0, 0)
FLOAT_MARGIN = 1.5


class Line(NamedTuple):
    command: str
    settings: dict[str, float | str]
    ticks: list[str]
    difference: tuple[float, float, float] = EXACT  # for each of TYPES, as docs/imagej.md states
    gain: float = 1  # how much it can magnify a difference in its input

    @property
    def growth(self) -> float:
        """How much larger it can make the values."""
        if self.command == "Variance...":
            return 300  # the square of half the range, over the greatest value
        return self.gain if self.gain < math.inf else 1


class Macro(NamedTuple):
    image: str
    text: str
    lines: int
    bound: float


def make_images(depth: int, height: int, width: int) -> dict[str, np.ndarray]:
    """Noisy waves with hot and dead pixels, as a plane and a stack of each type, and masks."""
    rng = np.random.default_rng(0)
    z, y, x = np.indices((depth, height, width))
    scene = 0.4 + 0.25 * np.sin(x / 4 + z) * np.cos(y / 5) + rng.normal(0, 0.05, x.shape)
    spoilt = rng.random(scene.shape)
    scene = np.select([spoilt < 0.02, spoilt > 0.98], [0, 1], scene).clip(0, 1)
    stacks = {"uint8": scene * 255, "uint16": scene * 65535, "float32": scene * 1000 - 200}
    stacks = {name: stack.astype(name) for name, stack in stacks.items()}
    stacks["uint8 mask"] = (scene > 0.37).astype(np.uint8) * 255
    planes = {f"{name} plane": stack[0] for name, stack in stacks.items()}
    return planes | {f"{name} stack": stack for name, stack in stacks.items()}


def grey_line(rng: random.Random, is_stack: bool) -> Line:
    def ticks(*names: str) -> list[str]:
        return [name for name in names if rng.random() < 0.35]

    radius = {"radius": rng.choice([0, 0.5, 1, 1.5, 2, 2.5, 3, 4.2])}
    sigma = rng.choice([0.7, 1, 1.5, 2, 3.25])
    outliers = {"threshold": rng.choice([0, 20, 50]), "which": rng.choice(["Bright", "Dark"])}
    weights = np.array(rng.choices(range(-1, 5), k=15))
    kernel = rng.choice([weights.reshape(3, 5), weights[:9].reshape(3, 3), weights[:5, None]])
    rows = "".join(" ".join(map(str, row)) + "\\n" for row in kernel)
    normalize = ticks("normalize")
    kernel_gain = np.abs(kernel).sum() / (abs(kernel.sum()) or 1 if normalize else 1)
    ball = {"rolling": rng.choice([2, 5, 10.5, 20, 50])}
    ball_ticks = ticks("light", "create", "disable")
    blur = (1, 1, 0.013)
    lines = [
        *(Line(f"{name}...", radius, []) for name in ("Median", "Minimum", "Maximum")),
        Line("Mean...", radius, [], (0, 1, 0.0003)),
        Line("Variance...", radius, [], gain=math.inf),
        Line("Top Hat...", radius, rng.choice([[], ["don't"], ["light", "don't"]]), gain=2),
        Line("Remove Outliers...", radius | outliers, [], gain=math.inf),
        Line("Despeckle", {}, []),
        Line("Smooth", {}, [], (0, 0, 0.0005)),
        Line("Sharpen", {}, [], (0, 0, 0.0005), 5),
        Line("Find Edges", {}, [], (1, 1, 0.0005), 8 * math.sqrt(2)),
        Line("Convolve...", {"text1": f"[{rows}]"}, normalize, (0, 0, 0.007), float(kernel_gain)),
        Line("Gaussian Blur...", {"sigma": sigma}, [], blur),
        Line("Gaussian Blur...", {"sigma": sigma / 2}, ["scaled"], blur),
        Line("Gaussian Blur...", {"radius": sigma * 2.5}, [], blur),
        Line("Unsharp Mask...", {"radius": 2, "mask": 0.6}, [], (1, 9, 0.15), 4),
        Line("Subtract Background...", ball, ball_ticks, gain=4),
        Line("Subtract Background...", ball, [*ball_ticks, "sliding"], (1, 1, 0.0008), 4),
    ]
    if is_stack:
        sizes = {axis: rng.choice([0, 1, 1.5, 2, 3]) for axis in "xyz"}
        lines += [Line(f"{n} 3D...", sizes, []) for n in ("Mean", "Median", "Minimum", "Maximum")]
        lines.append(Line("Gaussian Blur 3D...", sizes, [], (1, 2, 0.016)))
    return rng.choice(lines)


def mask_line(rng: random.Random, is_first: bool) -> Line:
    operation = rng.choice(["Erode", "Dilate", "Open", "Close"])
    if not is_first and rng.random() < 0.7:
        return Line(operation.replace("Close", "Close-"), {}, [])
    settings: dict[str, float | str] = {"iterations": rng.randint(1, 2), "count": 1}
    ticks = rng.choice([["black"], ["black", "pad"], [], ["pad"]])
    return Line("Options...", settings | {"do": operation}, ticks)


def spelt(line: Line, rng: random.Random, is_stack: bool) -> str:
    """The line in one of the ways in which people write it."""
    before, words = "", []
    for key, value in line.settings.items():
        if isinstance(value, str):
            words.append(f"{key}={value}")
            continue
        name = f"my_{key}"
        assignment, text = rng.choice(
            [
                *[("", f"{value}")] * 4,
                ("", f"[{value}]"),
                (f"{name} = {value}; ", f'" + {name} + "'),
                (f"{name} = {value}; ", name),
                (f"{name} = {value}; ", f"&{name}"),
                (f"{name} = {value * 3}; ", f'" + {name} / 3 + "'),
                (f"{name} = {value + 2}; {name}--; ", f'" + {name} - 2 + 1 + "'),
                (f"{name} = {value}; ", f'" + d2s({name}, 1) + "'),
            ]
        )
        before += assignment
        words.append(f"{key}={text}")
    words += line.ticks + ["stack"] * (is_stack and "3D" not in line.command)
    rng.shuffle(words)
    options = f', "{" ".join(words)}"' if words else ""
    return f'{before}run("{line.command}"{options});' + rng.choice(["", "", " // a comment"])


def make_macros(images: dict[str, np.ndarray], count: int, seed: int) -> list[Macro]:
    rng, macros = random.Random(seed), []
    for number in range(count):
        image = rng.choice([name for name in images if "mask" not in name or number % 2])
        is_stack, column = "stack" in image, TYPES.index(image.split()[0])
        lines = [
            mask_line(rng, index == 0) if "mask" in image else grey_line(rng, is_stack)
            for index in range(rng.randint(1, 4))
        ]
        bound, growth = 0.0, 1.0
        for line in lines:
            if bound:  # integers are rounded anew, which can add a level
                magnified = bound * line.gain
                bound = magnified if column == 2 else float(np.ceil(magnified))
            bound += line.difference[column] * (growth * FLOAT_MARGIN if column == 2 else 1)
            growth *= line.growth
        text = "\n".join(spelt(line, rng, is_stack) for line in lines)
        macros.append(Macro(image, text, len(lines), bound))
    return macros


def run_imagej(jar: str, images: dict[str, np.ndarray], macros: list[Macro]) -> list[np.ndarray]:
    """Each macro's result, from one run of ImageJ."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, image in images.items():
            metadata = {"axes": "ZYX"[-image.ndim :], "unit": "um", "spacing": SPACING["Z"]}
            resolution = 1 / SPACING["X"], 1 / SPACING["Y"]
            path = folder / f"{key}.tif"
            tifffile.imwrite(path, image, imagej=True, resolution=resolution, metadata=metadata)
        script = ["folder = getArgument();"]
        for number, macro in enumerate(macros):
            script += [f'open(folder + "{macro.image}.tif");', macro.text]
            script.append(f'saveAs("Tiff", folder + "{number}.tif"); close();')
        (folder / "all.ijm").write_text("\n".join(script))
        java = ["java", f"-Duser.home={folder}", "-cp", jar, "ij.ImageJ", "-port0", "-batch"]
        subprocess.run([*java, folder / "all.ijm", f"{folder}/"], check=True, timeout=600)
        return [tifffile.imread(folder / f"{number}.tif") for number in range(len(macros))]


def difference(macro: Macro, image: np.ndarray, theirs: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        recipe = nf.Recipe.from_imagej(macro.text)
    ours = recipe(image, labels="ZYX"[-image.ndim :], spacing=SPACING)
    return float(np.abs(ours.astype(float) - theirs).max()) if ours.dtype == theirs.dtype else 1e99


def compare(jar: str, count: int, seed: int) -> None:
    images = make_images(6, 48, 56)
    macros = make_macros(images, count, seed)
    found, failures = defaultdict(list), 0
    for macro, theirs in zip(macros, run_imagej(jar, images, macros), strict=True):
        largest = difference(macro, images[macro.image], theirs)
        kind = "exact" if not macro.bound else "bounded" if macro.bound < math.inf else "unbounded"
        found[kind, theirs.dtype.name].append(largest)
        if largest > macro.bound:
            failures += 1
            print(f"{macro.image}: {largest:.3g} exceeds {macro.bound:.3g}\n{macro.text}\n")
    print("commands   type     macros  identical  median  largest difference")
    for (kind, dtype), values in sorted(found.items()):
        figures = f"{values.count(0):10} {np.median(values):7.2g} {max(values):8.3g}"
        print(f"{kind:10} {dtype:8} {len(values):6} {figures}")
    print(f"{failures} of {count} macros exceed their bound")
    sys.exit(failures > 0)


def write_fixtures(jar: str, count: int, seed: int) -> None:
    images = make_images(4, 14, 17)
    macros = [macro for macro in make_macros(images, count, seed) if macro.bound < math.inf]
    results = {str(n): result for n, result in enumerate(run_imagej(jar, images, macros))}
    index = json.dumps({"spacing": SPACING, "macros": [macro._asdict() for macro in macros]})
    np.savez_compressed(FIXTURES, index=np.bytes_(index), **images, **results)  # type: ignore[arg-type]
    print(f"{len(macros)} macros, {FIXTURES.stat().st_size} bytes")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run generated macros in ImageJ and as recipes.")
    parser.add_argument("action", choices=("compare", "fixtures"))
    parser.add_argument("--jar", default="/usr/share/java/ij.jar", help="default: Debian's ij.jar")
    parser.add_argument("--count", type=int, help="default: 1000 to compare, 70 for fixtures")
    parser.add_argument("--seed", type=int, default=0)
    chosen = parser.parse_args()
    action, usual = {"compare": (compare, 1000), "fixtures": (write_fixtures, 70)}[chosen.action]
    action(chosen.jar, chosen.count or usual, chosen.seed)
