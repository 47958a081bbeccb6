"""Generated macros that convert, calculate, threshold, project or take channels.

imagej_macros.py runs them. An image's name is its type and its shape, such as "uint8 dim stack".
"""

import random
from collections.abc import Iterator
from typing import NamedTuple

from macro_programs import exact_filter, whole

METHODS = """Default Otsu Huang MaxEntropy Li RenyiEntropy Triangle Yen Moments Minimum Mean
    Intermodes IsoData IJ_IsoData MinError Percentile Shanbhag""".split()  # noqa: SIM905
PROJECTIONS = ["Average Intensity", "Max Intensity", "Min Intensity", "Sum Slices"]
PROJECTIONS += ["Standard Deviation", "Median"]
ROUNDING = 3e-6  # of a float result's largest magnitude
OLD_RANGE = ("takes the range after it", "not the range of line", "8 bits before 32")
BINNED = 0.005  # ImageJ finds the saturated limits of floats in 256 bins


class Program(NamedTuple):
    lines: list[str]
    levels: float = 0  # by how much an integer result may differ
    share: float = 0  # and a float result, of its largest magnitude
    excuses: tuple[str, ...] = ()  # it may differ by more if a note has one of these phrases
    is_outline: bool = False  # its outermost pixels may differ, if a note says so


def _run(name: str, image: str, options: str = "") -> str:
    return f'run("{name}", "{options} {whole(image)}");'


def thresholds(image: str) -> Iterator[Program]:
    """Each method, for bright and for dark objects, in each way that ImageJ has of finding it."""
    for method in METHODS:
        for side in ("Dark", "Light"):
            setting = method + " dark" * (side == "Dark")
            options = f"method={method} background={side} black"
            if whole(image):
                yield Program([f'run("Convert to Mask", "{options} calculate");'])
                mask = f'run("Convert to Mask", "{options}");'
                yield Program([f'setAutoThreshold("{setting} stack");', mask])
            else:
                yield Program([f'setAutoThreshold("{setting}");', 'run("Convert to Mask");'])


def _threshold(rng: random.Random, image: str, is_8_bit: bool) -> list[str]:
    """The lines that set a threshold and make a mask of it."""
    limits = ["90, 255", "0, 120", "100.5, 140.5"] if is_8_bit else ["300, 1e30", "0, 400"]
    method = f"{rng.choice(METHODS[:11])}{rng.choice([' dark', ''])} {whole(image)}"
    setting = rng.choice([f"setThreshold({rng.choice(limits)});", f'setAutoThreshold("{method}");'])
    name = rng.choice(["Convert to Mask", "Make Binary"])
    if whole(image):
        return [setting, f'run("{name}", "background=Dark {rng.choice(["black", ""])}");']
    return [setting, f'run("{rng.choice([name, name, "Create Mask"])}");']


def binary(rng: random.Random, image: str) -> Program:
    """From a raw image to a mask, and on through the binary commands."""
    lines = [f'setOption("BlackBackground", {rng.choice(["true", "false"])});']
    lines += ['run("8-bit");'] * (is_converted := rng.random() < 0.5)
    lines += [exact_filter(rng, whole(image))] * rng.randint(0, 1)
    lines += _threshold(rng, image, is_converted or "uint8" in image)
    for _ in range(rng.randint(1, 3)):
        others = [_run("Invert", image), 'run("Grays");']
        others += ['run("Options...", "iterations=2 count=1 black pad");']
        lines += rng.choice([[], [], [rng.choice(others)], _threshold(rng, image, True)])
        lines.append(_run(rng.choice(["Erode", "Dilate", "Open", "Close-"]), image))
    excuses = ("may round the limits", "may take every pixel")
    if rng.random() < 0.7:
        return Program(lines, excuses=excuses)
    return Program([*lines, _run("Outline", image)], excuses=excuses, is_outline=not whole(image))


def conversions(rng: random.Random, image: str) -> Program:
    """Changes of type, after the lines that set or reset the display range."""
    lines = [f'run("{rng.choice(["Grays", "Green", "Fire"])}");'] * (rng.random() < 0.3)
    for _ in range(rng.randint(1, 2)):
        settings = [
            "setMinAndMax(20, 200);",
            "setMinAndMax(150, 700);",
            exact_filter(rng, whole(image)),
        ]
        settings += ['setOption("ScaleConversions", false);', 'run("Duplicate...", "duplicate");']
        settings += [_run("Subtract Background...", image, "rolling=5"), "resetMinAndMax();"] * (
            not whole(image)
        )
        lines += rng.sample(settings, rng.randint(0, 2))
        lines.append(f'run("{rng.choice(["8-bit", "8-bit", "16-bit", "32-bit"])}");')
    rounds_early = 'run("32-bit");' in lines[:-1]  # a change to 8 bits may then replace that
    return Program(lines, levels=int(rounds_early), excuses=OLD_RANGE)


def filtered_conversions(rng: random.Random, image: str) -> Program:
    """Filters and then fewer bits, for which ImageJ keeps, resets or sets the display range."""
    ranks = [_run(f"{name}...", image, "radius=1.5") for name in ("Median", "Minimum", "Maximum")]
    ranks += [_run("Despeckle", image), _run("Top Hat...", image, "radius=2 don't")]
    averages = [_run("Gaussian Blur...", image, "sigma=1.5"), _run("Smooth", image)]
    averages += [_run("Mean...", image, "radius=2"), 'run("32-bit");']
    before = [_run("Subtract Background...", image, "rolling=5"), _run("Invert", image)]
    before += [_run("Max...", image, "value=200")]
    lines = rng.sample(before, rng.randint(0, 1)) * (not whole(image))
    if not whole(image) and "float" not in image and rng.random() < 0.2:
        last = _run(rng.choice(["Variance...", "Top Hat..."]), image, "radius=2")
        return Program([*lines, last, 'run("8-bit");'])
    lines += rng.sample(ranks, rng.randint(1, 2))
    rounding = rng.sample(averages, rng.randint(0, 2))
    for line in rounding:
        lines.insert(rng.randint(len(lines) - 1, len(lines)), line)
    return Program([*lines, 'run("8-bit");'], levels=len(rounding))


def counts(rng: random.Random, image: str) -> Program:
    """The binary commands with a count of neighbours."""
    lines = [f'setOption("BlackBackground", {rng.choice(["true", "false"])});']
    lines.append(f"setThreshold({80 if 'uint8' in image else 400}, 65535);")
    ticks = rng.choice(["black", "black create"]) * bool(whole(image))
    lines.append(f'run("Convert to Mask", "{ticks}");')
    options = f"iterations={rng.randint(1, 3)} count={rng.randint(2, 8)} "
    options += " ".join(rng.sample(["black", "pad"], rng.randint(0, 2)))
    lines.append(f'run("Options...", "{options}");')
    return Program([*lines, _run(rng.choice(["Erode", "Dilate", "Open", "Close-"]), image)])


def contrast(rng: random.Random, image: str) -> Program:
    """Enhance Contrast with normalize or before a change of type, and Apply LUT."""
    saturated, use = f"saturated={rng.choice([0, 0.35, 5])}", "use" * bool(whole(image))
    every = rng.choice(["process_all", "process_all use"]) * bool(whole(image))
    enhance = f'run("Enhance Contrast", "{saturated} {use}");'
    ways = [[f'run("Enhance Contrast...", "{saturated} normalize {every}");']]
    ways.append([enhance, 'run("8-bit");'])
    if "float" in image:
        return Program(rng.choice(ways), levels=2, share=2 * BINNED)
    ways += [[first, _run("Apply LUT", image)] for first in (enhance, "setMinAndMax(30, 220);")]
    return Program(rng.choice(ways), levels=1)


def arithmetic(rng: random.Random, image: str) -> Program:
    name, values = rng.choice(
        [
            *((name, [7, 100, -20, 2.5]) for name in ("Add...", "Subtract...")),
            *((name, [2, 0.5, 3, 1.7, 255]) for name in ("Multiply...", "Divide...")),
            *((name, [100, 400, 90.5]) for name in ("Min...", "Max...")),
            ("Gamma...", [0.5, 1.8]),
            *((name, []) for name in ("Log", "Square", "Square Root", "Invert", "Invert")),
            *[("Abs", [])] * ("float" in image),
        ]
    )
    value = rng.choice(values or [0])
    lines = [_run(name, image, f"value={value}" * bool(values))]
    is_exact = name not in ("Divide...", "Gamma...", "Log", "Square Root") and value == int(value)
    return Program(lines, levels=0 if is_exact else 1, share=ROUNDING)


def projections(rng: random.Random, image: str) -> Program:
    method = rng.choice(PROJECTIONS)
    lines = ["title = getTitle();", *[exact_filter(rng, "stack")] * rng.randint(0, 1)]
    lines.append(f'run("Z Project...", "{rng.choice(["", "start=1"])} projection=[{method}]");')
    if method == "Max Intensity":
        lines += ["close(title);", 'selectWindow("MAX_" + title);', exact_filter(rng, "stack")]
    excuses = {"uint8": ("result has 8 bits",), "float32": ("omits the last slice",)}
    return Program(lines, share=ROUNDING, excuses=excuses.get(image.split()[0], ()))


def kept_channels(rng: random.Random, image: str) -> Program:
    """Channels that are duplicated or split off, filtered, and perhaps merged again."""
    lines = ["title = getTitle();", *[exact_filter(rng, "stack")] * rng.randint(0, 1)]
    way = rng.choice(["duplicate", "split", "merge"])
    if way == "duplicate":
        lines += [
            'run("Duplicate...", "duplicate channels=3");',
            "selectWindow(title);",
        ] * rng.randint(0, 1)
        channels = rng.choice(["1", "2", "3", "2-3", "1-2"])
        lines.append(f'run("Duplicate...", "title=part duplicate channels={channels}");')
        if "-" in channels and image.endswith("channels"):
            lines += ["Stack.setChannel(2);", exact_filter(rng, "slice")]
        lines += ['run("Duplicate...", "duplicate channels=2");'] * (rng.random() < 0.3)
        return Program([*lines, exact_filter(rng, "stack")])
    lines.append('run("Split Channels");')
    for channel in rng.sample([1, 2, 3], rng.randint(1, 3 if way == "merge" else 2)):
        lines += [f'selectWindow("C{channel}-" + title);', exact_filter(rng, "stack")]
        lines += [rng.choice(["", "", "", "close();"])] * (way == "split")
    if way == "merge":
        chosen = rng.choice([(1, 2, 3), (1, 2, 3), (1, 3), (2, 1)])
        slots = " ".join(f'c{n}=[C{c}-" + title + "]' for n, c in enumerate(chosen, 1))
        lines.append(f'run("Merge Channels...", "{slots} create");')
    elif lines[-1] == "close();":
        lines.pop()
    return Program(lines)


def calculations(rng: random.Random, image: str) -> Program:
    """The Image Calculator on an image and its filtered copy, or on two blurred copies."""
    where, radius = whole(image), rng.choice([1, 2])
    ranks = [_run(f"{name}...", image, f"radius={radius}") for name in ("Minimum", "Maximum")]
    blurs = [_run("Gaussian Blur...", image, f"sigma={sigma}") for sigma in rng.sample([1, 2.5], 2)]
    own, copied = rng.choice(
        [*[([], [exact_filter(rng, where)])] * 3, ([], ranks), ([], ranks[::-1]), ([], blurs[:1]),
         (blurs[:1], blurs[1:])]
    )  # fmt: skip
    lines = ['rename("a");', 'run("Duplicate...", "title=b duplicate");', *copied]
    lines += ['selectWindow("a");', *own] * bool(own)
    names = rng.sample(['"a"', '"b"'], 2)
    operation = rng.choice(["Subtract"] * 4 + ["Difference", "Average"])
    ticks = rng.choice(["", "create", "create 32-bit"])
    lines.append(f'imageCalculator("{operation} {ticks} {where}", {", ".join(names)});')
    excuses = ("the result is float32",)
    if "Gaussian" in copied[0]:  # the copy is not rounded, and its tails are cut elsewhere
        return Program(lines, levels=2, share=0.03, excuses=excuses)
    return Program(lines, share=ROUNDING, excuses=excuses)


def conditions(rng: random.Random, image: str) -> Program:
    """Filters and sizes under conditions and in a loop, whose variables are known."""
    tests = ["on", "!on", "n > 2", "n <= 2 && on", 'kind == "FINE"', 'kind != "fine" || !(n == 1)']
    lines = [f"on = {rng.choice(['true', 'false'])}; n = {rng.randint(1, 3)}; size = 1;"]
    lines.append(f'kind = "{rng.choice(["fine", "coarse"])}";')
    for _ in range(3):
        bodies = [exact_filter(rng, whole(image)), "size = 2;", "n++;", "on = false;"]
        first, second, third = rng.choices(bodies, k=3)
        lines.append(f"if ({rng.choice(tests)}) {first}")
        lines += [f"else if ({rng.choice(tests)}) {second}", f"else {third}"][: rng.randint(0, 2)]
    lines.append(f"for (i = 1; i {rng.choice(['<', '<='])} n; i++)")
    return Program([*lines, *(exact_filter(rng, whole(image), "size") for _ in range(2))])


def mixed(rng: random.Random, image: str) -> Program:
    """Exact commands of all kinds in any order, among lines that set range and threshold."""
    lines = [f'setOption("BlackBackground", {rng.choice(["true", "false"])});']
    for _ in range(rng.randint(3, 7)):
        method = rng.choice(METHODS[:5]) + rng.choice(["", " dark", " dark no-reset"])
        settings = ["setMinAndMax(20, 200);", "resetMinAndMax();", "setThreshold(100, 250);"]
        settings += [f'setAutoThreshold("{method}");', "resetThreshold();", 'run("Grays");']
        settings += ['run("Duplicate...", "duplicate");', 'run("Invert LUT");']
        settings += [f'setOption("BlackBackground", {rng.choice(["true", "false"])});']
        steps = [f'run("{bits}-bit");' for bits in (8, 8, 16, 32)] + [exact_filter(rng, "")]
        steps += ['run("Invert");', 'run("Add...", "value=9");', 'run("Max...", "value=180");']
        steps += ['run("Subtract Background...", "rolling=4");', 'run("Top Hat...", "radius=2");']
        steps += [f'{setting} run("Convert to Mask");' for setting in settings[2:4]]
        lines.append(rng.choice(rng.choice([settings, steps, steps])))
    excuses = (*OLD_RANGE, '"no-reset"', "apart from rounding", "only roughly")
    return Program([*lines, 'run("Despeckle");'], share=ROUNDING, excuses=excuses)
