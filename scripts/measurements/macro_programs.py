"""Generated macros that do more than filter, for imagej_macros.py to run.

Their filters are those that equal ImageJ's exactly, so any difference lies in the other lines.
An image's name is its type and its shape, such as "uint8 stack".
"""

import random
from collections.abc import Iterator

FILTERS = [
    *(f'run("{name}...", "radius=RADIUS WHERE");' for name in ("Median", "Minimum", "Maximum")),
    'run("Remove Outliers...", "radius=RADIUS threshold=5 which=Dark WHERE");',
]
AREAS = [
    "makeRectangle(2, 3, 8, 7);",
    "makeOval(1, 1, 9, 9);",
    "makePolygon(1, 1, 9, 2, 5, 9);",
    'run("Specify...", "width=6 height=6 x=1 y=1");',
]
NO_AREAS = [
    'run("Select None");',
    'run("Select All");',
    "makeLine(1, 1, 9, 9);",
    "makePoint(3, 3);",
]


def _calls(name: str, *options: str) -> list[str]:
    return [f'run("{name}", "{each}");' for each in options]


# Lines that are no filters, and that run without a window. FOLDER is where they may save.
FOR_ANY_IMAGE = [
    *"""print("");|wait(1);|requires("1.50");|showStatus("");|showProgress(0.5);|setColor(3);
    setFont("Serif", 9);|setLineWidth(3);|setJustification("center");|setResult("a", 0, 1);
    setForegroundColor(1, 2, 3);|setBackgroundColor(1, 2, 3);|updateDisplay();|snapshot();
    setMinAndMax(50, 100);|resetMinAndMax();|setThreshold(50, 100);|resetThreshold();
    setMetadata("Label", "a");|Property.set("a", "b");|List.setMeasurements;|rename("other");
    getStatistics(area, mean);|getHistogram(values, counts, 256);|n = nSlices + bitDepth();
    Overlay.remove;|Overlay.hide;|Overlay.show;|Roi.remove;|setVoxelSize(2, 2, 2, "mm");
    setOption("InvertY", true);|setOption("ScaleConversions", true);|setOption("Changes", false);
    run("Measure");|run("Clear Results");|run("Copy");|run("Remove Overlay");
    save("FOLDER/saved.tif");|saveAs("Jpeg", "FOLDER/saved");|saveAs("PNG", "FOLDER/saved");
    Fit.doFit(0, newArray(1, 2, 3), newArray(1, 2, 4)); Fit.plot;""".replace("\n    ", "|").split(
        "|"
    ),
    *_calls("Enhance Contrast", "saturated=5", "saturated=5 use", "saturated=5 equalize"),
    'call("ij.Prefs.set", "a.b", 1);',
    *_calls("Set Measurements...", "area mean limit invert redirect=None decimal=3"),
    *_calls("Set Scale...", "distance=1 known=3 unit=mm"),
    *_calls("Conversions...", "scale weighted"),
    *_calls("Line Width...", "line=4"),
    *AREAS,
    *NO_AREAS,
]
FOR_GREY_IMAGES = [
    *(f'run("{lut}");' for lut in ("Grays", "Fire", "Ice", "Spectrum", "Magenta", "Invert LUT")),
    'setAutoThreshold("Otsu dark");',
    'setAutoThreshold("Default dark stack");',
    *(
        f'setThreshold(100, 60000); run("Analyze Particles...", "size=1-Infinity {options}");'
        for options in (
            *("clear exclude include", "stack", "in_situ", "show=Overlay in_situ"),
            *("show=[Overlay Masks]", "show=Masks", "show=Masks in_situ", "show=Outlines"),
            *("show=[Count Masks]", "show=Ellipses", "show=[Bare Outlines]"),
        )
    ),
]


def exact_filter(rng: random.Random, where: str, radius: object = None) -> str:
    line = rng.choice(FILTERS).replace(" WHERE", f" {where}".rstrip())
    return line.replace("RADIUS", str(radius or rng.choice([1, 1.5, 2])))


def whole(image: str) -> str:
    return "" if image.endswith("plane") else "stack"


def passed_over(rng: random.Random, image: str) -> Iterator[list[str]]:
    """Each line that is no filter: between two filters, or after the last."""
    for line in FOR_ANY_IMAGE + FOR_GREY_IMAGES * ("rgb" not in image):
        after = [exact_filter(rng, whole(image))] * rng.randint(0, 1)
        yield [exact_filter(rng, whole(image)), line, *after]


def duplicates(rng: random.Random, image: str) -> list[str]:
    """Filters among lines that copy, select and close images."""
    lines = ["id0 = getImageID(); title0 = getTitle();"]
    by_use = [0]  # the open images, the current one last
    titles = {0: ["title0", f'"{image}.tif"']}
    for number in range(1, rng.randint(4, 9)):
        action = rng.choice(["filter"] * 3 + ["copy"] * 2 + ["select", "close"] * (len(by_use) > 1))
        other = rng.choice(by_use)
        if action == "filter":
            lines.append(exact_filter(rng, whole(image) if rng.random() < 0.97 else "stack"))
        elif action == "copy":
            title, titles[number] = rng.choice(
                [
                    (f"title=copy{number}", [f'"copy{number}"']),
                    (f'title=[" + title0 + " {number}]', [f'title0 + " {number}"']),
                    ("", []),
                ]
            )
            tick = "duplicate" if rng.random() < (0.9 if whole(image) else 0.3) else ""
            lines.append(f'run("Duplicate...", "{title} {tick}"); id{number} = getImageID();')
            by_use.append(number)
        elif action == "select":
            ways = [f"selectImage(id{other});", *(f"selectWindow({t});" for t in titles[other])]
            lines.append(rng.choice(ways))
            by_use.append(by_use.pop(by_use.index(other)))
        elif titles[other] and rng.random() < 0.4:
            lines.append(f"close({titles[other][0]});")
            by_use.remove(other)
        else:
            lines.append(rng.choice(["close();", 'run("Close");']))
            by_use.pop()
    return lines


def selections(rng: random.Random, image: str) -> list[str]:
    copies = _calls("Duplicate...", "duplicate", "duplicate ignore")
    lines = [rng.choice(rng.choice([AREAS, NO_AREAS, NO_AREAS, copies])) for _ in range(4)]
    for _ in range(2):
        lines.insert(rng.randint(0, len(lines)), exact_filter(rng, whole(image)))
    return lines


def functions(rng: random.Random, image: str) -> list[str]:
    """Functions that are called in any order, twice or never, with their variables."""
    where = whole(image)
    bodies = {
        "plain()": [exact_filter(rng, where)],
        "sized(r)": [exact_filter(rng, where, rng.choice(["r", "&r", '" + r + "']))],
        "shadow()": ["size = 3;", exact_filter(rng, where, "size")],
        "grow()": [rng.choice(["size++;", "shared = shared + 1;"])],
        "both(r)": ["plain();", "sized(r / 2);"],
        "half(r)": ["return r / 2;", exact_filter(rng, where)],
        "on_copy()": ['run("Duplicate...", "duplicate");', exact_filter(rng, where), "close();"],
        "unused()": ['run("Watershed");', exact_filter(rng, where)],
    }
    calls = ["plain();", "sized(size);", "shadow();", "grow();", "both(4);", "sized(half(3));"]
    calls += ["on_copy();", exact_filter(rng, where, "size"), exact_filter(rng, where, "shared")]
    parts = [[line] for line in rng.choices(calls, k=4)]
    for header, body in bodies.items():
        parts.insert(rng.randint(0, len(parts)), [f"function {header} {{", *body, "}"])
    return ["var shared = 1;", "size = 1;", *(line for part in parts for line in part)]


def channels(rng: random.Random, image: str) -> list[str]:
    lines = [f'Stack.setDisplayMode("{rng.choice(["color", "grayscale", "composite"])}");']
    lines *= rng.randint(0, 1)
    for step in range(rng.randint(1, 3)):
        channel = rng.randint(1, 3)
        moves = [f"Stack.setChannel({channel});", f"Stack.setPosition({channel}, 1, 1);"]
        others = ['run("Duplicate...", "duplicate");', f"setSlice({channel});"]
        lines.append(rng.choice(moves * 2 + others * (step > 0)))
        lines.append(exact_filter(rng, rng.choice(["", "", "slice", "stack"])))
    return lines


def masks(rng: random.Random, image: str) -> list[str]:
    """The third line makes a mask of the mask, and is to be skipped."""
    options = [f'setOption("BlackBackground", {value});' for value in ("true", "false")]
    options += _calls("Options...", "iterations=2 count=1", "iterations=1 count=1 black pad")
    makers = ['run("Convert to Mask");', 'run("Make Binary");', 'run("Create Mask");']
    if whole(image):
        makers = _calls("Convert to Mask", "background=Dark", "background=Dark black")
    lines = [rng.choice(options), "setThreshold(128, 255);", rng.choice(makers)]
    for _ in range(rng.randint(1, 3)):
        others = [*options, 'run("Grays");', 'run("Invert LUT");', exact_filter(rng, whole(image))]
        lines += rng.sample(others, rng.randint(0, 1))
        name = rng.choice(["Erode", "Dilate", "Open", "Close-"])
        lines.append(f'run("{name}", "{whole(image)} ");')
    return lines
