"""Count the macros whose first run of pre-processing lines becomes a recipe.

    python scripts/measurements/macro_share.py FOLDER    # a subfolder for each repository

A macro counts if it runs one of the FILTERS. Its first run is the unbroken stretch of lines around
the first such line that do pre-processing, whether or not we can translate it, or that only set
variables, options or the display. Any other line ends it, as does leaving the first filter's loop
or condition. So does turning to another image, unless the stretch later joins images.

The run is taken if the lines that the paste dialog proposes give a recipe that holds every one of
its lines that changes pixels. A value for which the dialog shows a field counts as given. The
share is the mean over the repositories of the share of their macros.
"""

import argparse
import re
from collections import Counter
from pathlib import Path
from statistics import mean

from napari_neighfilt import _text
from napari_neighfilt.recipe.imagej import MAX_LENGTH, propose, translate
from napari_neighfilt.recipe.imagej.statements import Statement
from napari_neighfilt.recipe.imagej.translation import parsed
from napari_neighfilt.recipe.imagej.translator import Translator


def _names(text: str) -> set[str]:
    return {name.strip() for name in text.split("|")}


FILTERS = _names("""Gaussian Blur | Median | Mean | Minimum | Maximum | Variance | Top Hat
    | Unsharp Mask | Convolve | Smooth | Sharpen | Find Edges | Despeckle | Remove Outliers
    | Remove NaNs | Subtract Background | Gaussian Blur 3D | Median 3D | Mean 3D | Minimum 3D
    | Maximum 3D | Variance 3D | Morphological Filters | Morphological Filters (3D) | Tubeness
    | FeatureJ Laplacian | FeatureJ Derivatives | Auto Local Threshold""")
JOINING = {"imageCalculator", "Calculator Plus", "Merge Channels"}
CHANGING = _names("""8-bit | 16-bit | 32-bit | Add | Subtract | Multiply | Divide | Min | Max
    | Gamma | Log | Exp | Square | Square Root | Reciprocal | Abs | Macro | NaN Background | Invert
    | Apply LUT | Z Project | Convert to Mask | Make Binary | Create Mask | Auto Threshold | Erode
    | Dilate | Open | Close- | Outline | Bandpass Filter | Enhance Local Contrast (CLAHE)
    | Convoluted Background Subtraction | Pseudo flat field correction""")
CHANGING |= FILTERS | JOINING
TURNING = {"selectWindow", "selectImage"}
ENDING = _names("""open | newImage | save | saveAs | roiManager | exit | Ext.openImagePlus
    | doWand | fill | setPixel | changeValues | runMacro | eval""")
QUIET_COMMANDS = _names("""Duplicate | Split Channels | Enhance Contrast | Threshold | Options
    | Brightness/Contrast | Select None | Grays | Red | Green | Blue | Cyan | Magenta | Yellow
    | Fire | Invert LUT | Set Scale | Properties | Conversions | Set Measurements | Close
    | In [+]""")


def name_of(statement: Statement) -> str:
    """The command that the statement runs, or else the function that it calls."""
    words = [token.text for token in statement.tokens]
    if words[0] == "run" and words[2:]:
        return words[2][1:-1].rstrip(".")
    return "" if words[1:2] == ["="] else words[0]


def changes_pixels(statement: Statement) -> bool:
    name, text = name_of(statement), " ".join(token.text for token in statement.tokens)
    if name == "Enhance Contrast":
        return bool(re.search("normalize|equalize|process_all", text))
    if name == "Duplicate":
        return "channels=" in text
    return name in CHANGING or (name == "Options" and bool(re.search("do=(?!Nothing)", text)))


def belongs(statement: Statement) -> bool:
    """Whether a run goes on through the statement."""
    name = name_of(statement)
    if statement.tokens[0].text == "run":
        return name in CHANGING or name in QUIET_COMMANDS
    return name not in ENDING and not name.startswith(("make", "draw", "Ext."))


def answers_that_filter(text: str) -> dict[str, str]:
    """A choice in one of the dialog's fields with which a filter runs, if none does by default."""
    choices = [{q.name: choice} for q in translate(text).questions for choice in q.choices]
    for values in [{}, *choices]:
        events = Translator(parsed(text)[0], translate(text, (), values).openers, values).events
        running = (event.statement for event in events if not event.statement.is_ruled_out)
        if any(name_of(statement) in FILTERS for statement in running):
            return values
    return {}


def first_run(text: str, values: dict[str, str]) -> list[Statement]:
    """The lines of the first run that change pixels, with each function's lines at its call."""
    events = Translator(parsed(text)[0], set(), values).events
    lines = [event.statement for event in events if not event.statement.is_ruled_out]
    first = next((i for i, line in enumerate(lines) if name_of(line) in FILTERS), None)
    if first is None:
        return []
    # A loop over the slices is part of the run, but the loop or condition around it all is not.
    blocks = set(lines[first].blocks)
    inside = [belongs(line) and blocks <= set(line.blocks) for line in lines]
    start = 1 + max((i for i in range(first) if not inside[i]), default=-1)
    stop = next((i for i in range(first, len(lines)) if not inside[i]), len(lines))
    joined = max((i for i in range(first, stop) if name_of(lines[i]) in JOINING), default=first)
    # A line that selects the current image again is no turn, which only following them shows.
    images = [event.image for event in events if not event.statement.is_ruled_out]
    turns = [
        i
        for i in range(start, stop - 1)
        if name_of(lines[i]) in TURNING and images[i] is not images[i + 1]
    ]
    stop = next((i for i in turns if i > joined), stop)
    if joined == first:  # what came before a turn may have been done to another image
        start = max((i for i in turns if i < first), default=start)
    return [line for line in lines[start:stop] if changes_pixels(line)]


def obstacle(text: str, values: dict[str, str]) -> str:
    """The first line of the run that the proposed recipe lacks, and why; or ""."""
    run, proposal = first_run(text, values), propose(text, values)
    if not run:
        return "a condition: no filter runs"
    report = proposal.report if proposal else translate(text)
    held = {line[:2] for line in report.used} if proposal else set()
    held |= {line[:2] for line in report.passed if line.remark == "it changes no pixel"}
    unblocked = translate(text, translate(text).openers, values)
    reasons = {line[:2]: line.remark for line in unblocked.refused}
    lacking = [statement for statement in run if statement.line[:2] not in held]
    for statement in sorted(lacking, key=lambda each: each.line[:2] not in reasons):
        return f"{name_of(statement)}: {reasons.get(statement.line[:2], 'not in the recipe')}"
    return ""


def main(folder: Path) -> None:
    shares, counts, obstacles = [], Counter(), Counter()
    for repository in sorted(path for path in folder.iterdir() if path.is_dir()):
        taken = []
        for path in sorted(repository.rglob("*.ijm")):
            try:
                text = _text.read_guessing(path, MAX_LENGTH)[0]
                if not any(
                    name_of(statement) in FILTERS for statement in parsed(text)[0].statements
                ):
                    continue
                why = obstacle(text, answers_that_filter(text))
            except ValueError as error:
                why = f"unreadable: {error}"
            taken.append(not why)
            if why:
                obstacles[why.partition(":")[0]] += 1
                print(f"{path.relative_to(folder)}: {why}")
        if taken:
            shares.append(mean(taken))
            counts.update(taken)
    if not shares:
        raise SystemExit(f"no subfolder of {folder} has a macro that filters")
    print(f"\n{counts[True]} of {counts.total()} macros in {len(shares)} repositories are taken")
    print(f"Counting each repository alike: {mean(shares):.0%}")
    print("In the way:", ", ".join(f"{name} ({n})" for name, n in obstacles.most_common()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Count the macros whose pre-processing is taken.")
    parser.add_argument("folder", type=Path, help="with a subfolder of .ijm files a repository")
    main(parser.parse_args().folder)
