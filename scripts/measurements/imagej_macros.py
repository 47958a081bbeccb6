"""Generate macros, and run the same text in ImageJ and as a recipe.

    python scripts/measurements/imagej_macros.py compare    # the figures of docs/macros.md
    python scripts/measurements/imagej_macros.py fixtures   # rewrite the tests' recorded macros

Needs Java, ImageJ 1.53f or later (--jar) and a display (on Linux, xvfb-run will do).

Each macro has a bound: the differences that docs/imagej.md states for its commands, each magnified
by the most that the later lines can. Where all its commands are exact, the bound is 0. The figures
for floats were measured on values up to 800, so they grow with the values and get a margin.
The exit status is 1 if an accepted macro exceeds its bound with no note that foretells it.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import macro_programs
import macro_steps
import numpy as np
import tifffile

import napari_neighfilt as nf
from napari_neighfilt.recipe.imagej import translate

FIXTURES = Path(__file__).parents[2] / "tests" / "recipes" / "imagej_macros.npz"
TYPES = ("uint8", "uint16", "float32")
SPACING = {"Z": 2.0, "Y": 0.25, "X": 0.5}  # µm
EXACT = (0, 0, 0)
FLOAT_MARGIN = 1.5
SHAPES = {"plane": "YX", "edges": "YX", "stack": "ZYX", "channels": "CYX", "hyperstack": "ZCYX"}
BLUR = (1, 1, 0.001)
SHARPENED = (1, 1, 0.01)
ALWAYS_ACCEPTED = ("blurs", "thresholds", "contrast", "arithmetic", "projections", "conditions")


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
    kind: str
    image: str
    text: str
    bound: float = 0
    skip: tuple[int, ...] = ()
    share: float | None = None  # for a float result: the bound, as a share of its largest magnitude
    excuses: tuple[str, ...] = ()  # phrases of the notes that foretell a greater difference
    is_outline: bool = False  # a note may foretell one at its edge

    def bound_for(self, result: np.ndarray) -> float:
        if self.share is None or result.dtype.kind != "f":
            return self.bound
        return self.share * float(np.abs(result[np.isfinite(result)]).max(initial=0))


def labels_of(image: str) -> str:
    return SHAPES[image.split()[-1]] + "S" * image.startswith("rgb")


def make_images(depth: int, height: int, width: int) -> dict[str, np.ndarray]:
    """Noisy waves with hot and dead pixels, in each type and shape, and masks."""
    rng = np.random.default_rng(0)
    z, y, x = np.indices((depth, height, width))
    scene = 0.4 + 0.25 * np.sin(x / 4 + z) * np.cos(y / 5) + rng.normal(0, 0.05, x.shape)
    spoilt = rng.random(scene.shape)
    scene = np.select([spoilt < 0.02, spoilt > 0.98], [0, 1], scene).clip(0, 1)
    stacks = {"uint8": scene * 255, "uint16": scene * 65535, "float32": scene * 1000 - 200}
    stacks = {name: stack.astype(name) for name, stack in stacks.items()}
    stacks["uint8 mask"] = (scene > 0.37).astype(np.uint8) * 255
    stacks["rgb"] = np.stack([np.roll(stacks["uint8"], shift, 0) for shift in range(3)], -1)
    images = {}
    for name, stack in stacks.items():
        images |= {f"{name} plane": stack[0], f"{name} stack": stack}
        if name in TYPES:
            images[f"{name} channels"] = stack[:3]
            images[f"{name} hyperstack"] = np.stack([stack[:3], stack[-3:]])
            # Steps and stripes from black to white, on which another Gaussian shows the most.
            rows, columns = np.indices((3 * height, 3 * width))
            is_white = (rows > height) & ((columns > 2 * width) | (columns % 3 == 0))
            images[f"{name} edges"] = np.where(is_white, stack.max(), stack.min())
    return images


def dim_images(depth: int, height: int, width: int) -> dict[str, np.ndarray]:
    """Bright spots that fill only part of their type's range, and fade with depth."""
    rng = np.random.default_rng(1)
    z, y, x = np.indices((depth, height, width))
    spots = np.clip(np.sin(x / 3 + z) * np.cos(y / 4), 0, None) ** 2 / (1 + z / 4)
    scene = 0.15 + 0.7 * spots + rng.normal(0, 0.03, x.shape)
    scene[0, 0, :2] = scene.min(), scene.max()  # ImageJ opens a stack with its first plane's range
    stacks = {"uint8": scene * 240, "uint16": scene * 1500 + 90, "float32": scene * 1000 - 100}
    images = {}
    for name, stack in stacks.items():
        stack = stack.astype(name)
        images |= {f"{name} dim plane": stack[0], f"{name} dim stack": stack}
    return images


def grey_line(rng: random.Random, is_stack: bool) -> Line:
    def ticks(*names: str) -> list[str]:
        return [name for name in names if rng.random() < 0.35]

    radius = {"radius": rng.choice([0, 0.5, 1, 1.5, 2, 2.5, 3, 4.2])}
    sigma = rng.choice([0.7, 1, 1.5, 2, 3.25, 6, 12])
    outliers = {"threshold": rng.choice([0, 20, 50]), "which": rng.choice(["Bright", "Dark"])}
    weights = np.array(rng.choices(range(-1, 5), k=15))
    kernel = rng.choice([weights.reshape(3, 5), weights[:9].reshape(3, 3), weights[:5, None]])
    rows = "".join(" ".join(map(str, row)) + "\\n" for row in kernel)
    normalize = ticks("normalize")
    kernel_gain = np.abs(kernel).sum() / (abs(kernel.sum()) or 1 if normalize else 1)
    ball = {"rolling": rng.choice([2, 5, 10.5, 20, 50])}
    ball_ticks = ticks("light", "create", "disable")
    weight = rng.choice([0.3, 0.6, 0.9])
    sharpening_gain = round((1 + weight) / (1 - weight), 9)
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
        Line("Gaussian Blur...", {"sigma": sigma}, [], BLUR),
        Line("Gaussian Blur...", {"sigma": sigma / 2}, ["scaled"], BLUR),
        Line("Gaussian Blur...", {"radius": sigma * 2.5}, [], BLUR),
        Line("Unsharp Mask...", {"radius": sigma, "mask": weight}, [], SHARPENED, sharpening_gain),
        Line("Subtract Background...", ball, ball_ticks, gain=4),
        Line("Subtract Background...", ball, [*ball_ticks, "sliding"], (1, 1, 0.0008), 4),
    ]
    if is_stack:
        sizes = {axis: rng.choice([0, 1, 1.5, 2, 3]) for axis in "xyz"}
        lines += [Line(f"{n} 3D...", sizes, []) for n in ("Mean", "Median", "Minimum", "Maximum")]
        lines.append(Line("Gaussian Blur 3D...", sizes, [], BLUR))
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


def filter_macros(images: dict[str, np.ndarray], count: int, seed: int) -> list[Macro]:
    """Macros of one to four filter lines."""
    rng, macros = random.Random(seed), []
    names = [name for name in images if labels_of(name) in ("YX", "ZYX") and "edges" not in name]
    for number in range(count):
        image = rng.choice([name for name in names if "mask" not in name or number % 2])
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
        kind = "exact" if not bound else "bounded" if bound < math.inf else "unbounded"
        macros.append(Macro(f"{kind} filters", image, text, bound))
    return macros


def blur_macros(sigmas: tuple[float, ...]) -> list[Macro]:
    """The Gaussian and the unsharp mask alone. Above a sigma of 8.5, ImageJ shrinks the image."""
    macros = []
    for column, name in [*enumerate(TYPES), (0, "rgb")]:
        image = "rgb plane" if name == "rgb" else f"{name} edges"
        for sigma in sigmas:
            text = f'run("Gaussian Blur...", "sigma={sigma}");'
            macros.append(Macro("blurs", image, text, BLUR[column]))
            text = f'run("Unsharp Mask...", "radius={sigma} mask=0.9");'
            macros.append(Macro("blurs", image, text, SHARPENED[column]))
        text = 'run("Gaussian Blur 3D...", "x=13 y=1 z=9");'
        macros.append(Macro("blurs", f"{name} stack", text, BLUR[column]))
    return macros


def program_macros(images: dict[str, np.ndarray], count: int, seed: int) -> list[Macro]:
    """`count` macros of each kind in macro_programs.py, and the passed-over lines on each image."""
    rng, macros = random.Random(seed), []
    plain = [name for name in images if "mask" not in name and "edges" not in name]
    for make, names in [
        (macro_programs.duplicates, plain),
        (macro_programs.selections, plain),
        (macro_programs.functions, plain),
        (macro_programs.channels, [name for name in plain if labels_of(name) == "CYX"]),
        (macro_programs.masks, [name for name in images if "mask" in name]),
    ]:
        skip = (3,) if make is macro_programs.masks else ()
        for image in rng.choices(names, k=count):
            macros.append(Macro(make.__name__, image, "\n".join(make(rng, image)), skip=skip))
    for image in plain:
        for lines in macro_programs.passed_over(rng, image):
            macros.append(Macro("passed over", image, "\n".join(lines)))
    return macros


def step_macros(images: dict[str, np.ndarray], count: int, seed: int) -> list[Macro]:
    """Every threshold on each dim image, and `count` of each other kind in macro_steps.py."""
    rng, dim = random.Random(seed), [name for name in images if " dim " in name]
    grey = dim + [f"{name} {shape}" for name in TYPES for shape in ("plane", "stack")]
    programs = [("thresholds", name, p) for name in dim for p in macro_steps.thresholds(name)]
    for make, names in [
        (macro_steps.binary, dim),
        (macro_steps.conversions, dim),
        (macro_steps.contrast, dim),
        (macro_steps.arithmetic, grey),
        (macro_steps.projections, [n for n in images if "Z" in labels_of(n) and n[:3] != "rgb"]),
        (macro_steps.kept_channels, [name for name in images if "C" in labels_of(name)]),
        (macro_steps.calculations, dim),
        (macro_steps.conditions, dim),
        (macro_steps.mixed, [name for name in dim if "plane" in name]),
        (macro_steps.filtered_conversions, dim),
        (macro_steps.counts, dim),
    ]:
        kind = make.__name__.replace("_", " ")
        programs += [(kind, name, make(rng, name)) for name in rng.choices(names, k=count)]
    return [
        Macro(kind, image, "\n".join(each.lines), each.levels, (), *each[2:])
        for kind, image, each in programs
    ]


def run_imagej(jar: str, images: dict[str, np.ndarray], macros: list[Macro]) -> list[np.ndarray]:
    """The image on which each macro ends, from one run of ImageJ."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, image in images.items():
            metadata = {"axes": labels_of(key), "unit": "um", "spacing": SPACING["Z"]}
            metadata |= {"mode": "color"} if "C" in labels_of(key) else {}
            resolution = 1 / SPACING["X"], 1 / SPACING["Y"]
            path = folder / f"{key}.tif"
            tifffile.imwrite(path, image, imagej=True, resolution=resolution, metadata=metadata)
        script = ["folder = getArgument();"]
        for number, macro in enumerate(macros):
            (folder / f"{number}.ijm").write_text(macro.text.replace("FOLDER", folder.as_posix()))
            script += [
                'run("Options...", "iterations=1 count=1");',  # as after a fresh start
                'setOption("ScaleConversions", true);',
                f'open(folder + "{macro.image}.tif"); runMacro(folder + "{number}.ijm");',
                f'saveAs("Tiff", folder + "{number}.tif"); close("*");',
            ]
        (folder / "all.ijm").write_text("\n".join(script))
        java = ["java", f"-Duser.home={folder}", "-cp", jar, "ij.ImageJ", "-port0", "-batch"]
        command = [*java, folder / "all.ijm", f"{folder}/"]
        log = subprocess.run(command, check=True, timeout=600, capture_output=True, text=True)
        for number, macro in enumerate(macros):
            if not (folder / f"{number}.tif").exists():
                sys.exit(f"ImageJ stopped at\n{macro.text}\non {macro.image}: {log.stdout[-500:]}")
        return [tifffile.imread(folder / f"{number}.tif") for number in range(len(macros))]


def difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest one. NaN and the infinities must be in the same places."""
    differs = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    gaps = np.abs(ours[differs].astype(float) - theirs[differs])
    return float(np.nan_to_num(gaps, nan=math.inf, posinf=math.inf).max(initial=0))


def thresholds_flat_image(steps: list[dict], image: np.ndarray, labels: str) -> bool:
    """Whether a step looks for a threshold in an image of one value."""
    with warnings.catch_warnings(action="ignore", category=nf.FilterWarning):
        return any(
            np.ptp(nf.Recipe(steps[:number])(image, labels=labels)) == 0
            for number, step in enumerate(steps)
            if step["filter"] == "threshold" and "method" in step
        )


def outcome(macro: Macro, image: np.ndarray, theirs: np.ndarray) -> tuple[str, float]:
    """How the macro's recipe compares with ImageJ's result, and the largest difference."""
    report, labels = translate(macro.text, macro.skip), labels_of(macro.image)
    if report.problem():
        is_needed = "filters" in macro.kind or macro.kind in ALWAYS_ACCEPTED
        return "WRONG" if is_needed else "refused", 0
    with warnings.catch_warnings(action="ignore", category=nf.FilterWarning):
        ours = nf.Recipe(report.steps)(image, labels=labels, spacing=SPACING)
    is_alike = (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    largest = difference(ours, theirs) if is_alike else math.inf
    if is_alike and largest <= macro.bound_for(theirs):
        return "within bound" if largest else "identical", largest
    # These differences depend on the image, which a translation does not see.
    notes = " ".join(report.remarks())
    is_foretold = (
        ("S" in labels and "pixels of an RGB image" in notes)
        or (ours.ndim > theirs.ndim and "copies only one plane" in notes)
        or ("C" in labels and not is_alike and "copies only the selection" in notes)
        or any(phrase in notes for phrase in macro.excuses)
        or (macro.is_outline and "outermost" in notes and (ours == theirs)[1:-1, 1:-1].all())
    )
    if thresholds_flat_image(report.steps, image, labels):  # docs/imagej.md has that difference
        return "as noted", 0
    return ("as noted", 0) if is_foretold else ("WRONG", largest)


def compare(jar: str, count: int, seed: int, kinds: list[str]) -> None:
    images = make_images(6, 48, 56)
    macros = filter_macros(images, count, seed) + program_macros(images, count // 5, seed)
    macros += blur_macros((0.3, 0.7, 2, 6, 8.5, 8.6, 12, 16, 25, 50, 100, 180))
    images |= dim_images(6, 48, 56)
    macros += step_macros(images, count // 5, seed)
    macros = [macro for macro in macros if not kinds or macro.kind in kinds]
    counts, largest = defaultdict(Counter), defaultdict(dict)
    for macro, theirs in zip(macros, run_imagej(jar, images, macros), strict=True):
        verdict, size = outcome(macro, images[macro.image], theirs)
        counts[macro.kind][verdict] += 1
        by_type, name = largest[macro.kind], theirs.dtype.name
        by_type[name] = max(by_type.get(name, 0), size)
        if verdict == "WRONG":
            print(f"{macro.image}: {size:.3g}, bound {macro.bound_for(theirs):.3g}\n{macro.text}\n")
    verdicts = ("identical", "within bound", "as noted", "refused", "WRONG")
    print(" " * 18, *(f"{verdict:>12}" for verdict in verdicts), " largest difference")
    for kind, found in counts.items():
        differences = [f"{size:.2g} in {name}" for name, size in largest[kind].items() if size]
        print(f"{kind:18}", *(f"{found[v]:12}" for v in verdicts), "", ", ".join(differences))
    total = sum(counts.values(), Counter())
    refused, wrong = total["refused"], total["WRONG"]
    print(f"{len(macros) - refused} macros accepted, {refused} refused; {wrong} wrong")
    sys.exit(wrong > 0)


def write_fixtures(jar: str, count: int, seed: int) -> None:
    images = make_images(4, 14, 17)
    macros = [macro for macro in filter_macros(images, count, seed) if macro.bound < math.inf]
    programs = program_macros(images, count // 5, seed)
    macros += [m for n, m in enumerate(programs) if m.kind != "passed over" or n % 37 == 0]
    macros += blur_macros((6, 13))
    images |= dim_images(4, 14, 17)
    steps = step_macros(images, count // 5, seed)
    macros += [m for n, m in enumerate(steps) if m.kind != "thresholds" or n % 13 == 0]
    index, results = [], {}
    for macro, theirs in zip(macros, run_imagej(jar, images, macros), strict=True):
        if outcome(macro, images[macro.image], theirs)[0] not in ("refused", "as noted"):
            results[str(len(index))] = theirs
            entry = {key: getattr(macro, key) for key in ("kind", "image", "text", "skip")}
            index.append(
                entry | {"bound": macro.bound_for(theirs), "labels": labels_of(macro.image)}
            )
    text = json.dumps({"spacing": SPACING, "macros": index})
    np.savez_compressed(FIXTURES, index=np.bytes_(text), **images, **results)  # type: ignore[arg-type]
    print(f"{len(index)} macros, {FIXTURES.stat().st_size} bytes")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run generated macros in ImageJ and as recipes.")
    parser.add_argument("action", choices=("compare", "fixtures"))
    parser.add_argument("--jar", default="/usr/share/java/ij.jar", help="default: Debian's ij.jar")
    parser.add_argument("--count", type=int, help="of filter macros: 1000, or 70 for fixtures")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--kinds", nargs="+", default=[], help="to compare, as the table names them"
    )
    chosen = parser.parse_args()
    if chosen.action == "compare":
        compare(chosen.jar, chosen.count or 1000, chosen.seed, chosen.kinds)
    else:
        write_fixtures(chosen.jar, chosen.count or 70, chosen.seed)
