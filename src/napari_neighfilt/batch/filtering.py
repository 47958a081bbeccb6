"""A recipe applied to the images of a document. No pixel is computed until they are written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import files
from ..axes import Axes, UnknownAxes
from ..axes.letters import UNKNOWN, checked_letters
from ..engine.boxes import Box
from ..engine.control import current_monitor
from ..engine.lazy.deferred import Deferred, deferred
from ..files import colours
from ..files.image import axes_of, with_result
from ..files.names import image_title
from ..files.views import bytes_in, loaded
from ..filters import STEPS
from ..filters.checking import label_option
from ..recipe import Recipe
from ..recipe.figures import FigureLog
from ..recipe.running import ends_in_masks, run_fitted
from ..recipe.steps import Step, is_enabled

if TYPE_CHECKING:
    from .job import Settings


def filter_images(document: files.Document, settings: "Settings", limit: float) -> list[FigureLog]:
    """Replace each image by its result. Returns the logs that will get their figures.

    An image of up to `limit` bytes is one block, and is filtered in memory.
    """
    logs = [FigureLog() for _ in document.images]
    for number, (image, log) in enumerate(zip(document.images, logs, strict=True)):
        title = title_of(document, number)
        try:
            result = _filtered(
                image, settings, document.notes, _Run(settings.recipe, limit, log, title)
            )
        except ValueError as error:  # its images may differ in axes, channels and calibration
            error.args = (f"{title}{error}",)
            raise
        document.images[number] = result
    return logs


def title_of(document: files.Document, number: int) -> str:
    """What starts a message on one image, such as "B/3/0: ". Empty if it is the only one."""
    is_alone = len(document.images) == 1
    return "" if is_alone else f"{image_title(document.images[number], number)}: "


@dataclass
class _Run:
    recipe: Recipe
    limit: float
    log: FigureLog
    title: str

    def __call__(self, image: files.Image) -> files.Image:
        axes, steps = axes_of(image), self.recipe.steps
        checked_letters(axes.letters, image.pixels.shape)
        with current_monitor().part().watching():
            try:
                pixels, after = run_fitted(steps, deferred(image.pixels), axes, self.log)
            except UnknownAxes as error:
                hint = "give them, such as ZYX, with --axes or in the Axes field"
                raise ValueError(f"{error}; {hint}") from None
        if bytes_in(image.pixels) <= self.limit:
            whole = _InMemory(image, steps, axes, self.log, self.title, pixels.shape, pixels.dtype)
            pixels = Deferred(whole, pixels.shape)
        return with_result(image, pixels, after)


@dataclass
class _InMemory:
    """A small image's result. Each step runs once on the whole, however far it reaches."""

    image: files.Image
    steps: Sequence[Step]
    axes: Axes
    log: FigureLog
    title: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, box: Box) -> Any:
        source = self.image.pixels
        try:
            pixels = deferred(source).gathered() if self.image.compressed else loaded(source)
            with current_monitor().part().watching():
                return run_fitted(self.steps, pixels, self.axes, self.log)[0][box]
        except ValueError as error:
            error.args = (f"{self.title}{error}",)
            raise


def _filtered(image: files.Image, settings: "Settings", notes: list[str], run: _Run) -> files.Image:
    image = _with_axes(image, settings.axes, notes)
    image = image.ordered(lambda letter: letter == "S")
    former_type, former_axes = np.dtype(image.pixels.dtype), axes_of(image)
    image = run(image)
    lengths = zip(image.axes, image.pixels.shape, strict=True)
    if any(letter == UNKNOWN and length > 1 for letter, length in lengths):
        notes.append(f"the file does not name all its axes ({image.axes}); filtered plane by plane")
    if image.is_labels:
        steps = [step for step in settings.recipe.steps if is_enabled(step)]
        names = [step["filter"] for step in steps if not label_option(step)]
        if unfit := [name for name in names if not STEPS[name].for_labels]:
            notes.append(f"it holds labels, for which {unfit[0]} is not meant")
    if note := _inverting_lut_note(image, settings.recipe):
        notes.append(note)
    if image.labels and settings.format == "tiff":
        notes.append("ImageJ's TIFF cannot hold its labels")
        image = replace(image, labels=[])
    if image.pixels.dtype.name != former_type.name or _changes_levels(settings.recipe):
        image = _for_new_values(image, image.pixels.dtype)
    is_grey = image.pixels.dtype != bool and "S" not in image.axes
    if is_grey and ends_in_masks(settings.recipe.steps, former_axes):
        image = replace(image, ranges=[(0, 1)] * image.length("C"))  # or it would look black
    compressed = settings.compress
    if compressed is None:  # ImageJ ignores the slice labels of a compressed stack
        compressed = image.compressed and settings.format != "tiff"
    return replace(image, compressed=compressed)


def _inverting_lut_note(image: files.Image, recipe: Recipe) -> str:
    """A note if the image shows 0 as white, and a step tells objects from background; or ""."""
    names = [step["filter"] for step in recipe.steps if is_enabled(step)]
    name = next((name for name in names if STEPS[name].tells_bright_from_dark), None)
    if name is None or not any(colours.alike(lut, colours.INVERTED) for lut in image.luts):
        return ""
    return (
        f"its LUT is inverting, so high values look dark; {name} goes by the values, while "
        "ImageJ's binary and background commands go by the look"
    )


def _changes_levels(recipe: Recipe) -> bool:
    """Whether a step such as arithmetic gives the values another meaning, even in the same type."""
    steps = ((STEPS[step["filter"]], step) for step in recipe.steps if is_enabled(step))
    return any(not (each.has_window or each.keeps_levels_with(step)) for each, step in steps)


def _for_new_values(image: files.Image, dtype: np.dtype) -> files.Image:
    """`image` without the display ranges and value calibration that do not fit its new values."""
    imagej = image.native.get("imagej", {})
    imagej = {k: v for k, v in imagej.items() if not re.fullmatch(r"cf|c\d|vunit|zeroclip", k)}
    native = image.native | {"bits": None, "dtype": None, "imagej": imagej}
    return replace(
        image, ranges=[], native=native, is_labels=image.is_labels and dtype.kind in "iu"
    )


def _with_axes(image: files.Image, axes: str | None, notes: list[str]) -> files.Image:
    if axes is None or axes == image.axes:
        return image
    if len(axes) != len(image.axes):
        if "Q" in image.axes:
            raise ValueError(f"the axes {axes} do not fit its shape {image.pixels.shape}")
        notes.append(f"the axes {axes} do not fit, so its own were used ({image.axes})")
        return image
    if "Q" not in image.axes:
        notes.append(f"its axes {image.axes} were taken as {axes}")
    if image.axes.find("C") == axes.find("C"):
        return replace(image, axes=axes)
    return replace(image, axes=axes, channel_names=[], luts=[], ranges=[])
