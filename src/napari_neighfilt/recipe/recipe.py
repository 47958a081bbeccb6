"""The `Recipe` class and its file."""

import copy
import json
import os
import reprlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .. import _text
from .._writing import whole_file
from ..axes import Axes, Spacing
from ..axes.description import checked_spacing, numbered_channels
from ..axes.letters import checked_letters, guessed_letters
from ..engine.arrays import as_image
from ..filters import STEPS
from .code import plain_calls, recipe_call
from .running import fit, run_as_plain_calls, run_fitted
from .steps import MAX_STEPS, Step, checked, is_enabled, needs, oldest_version, unknown

VERSIONS = (1, 2, 3)
MAX_BYTES = 128 * 2**20  # room for the largest kernel
_EXAMPLE = '{"version": 1, "steps": [{"filter": "median", "radius": 2}]}'


class Recipe:
    """Filter steps that run one after another. Calling a recipe filters an image.

    Parameters
    ----------
    steps : list of dict
        Each names its function under ``"filter"``; the other entries are its arguments.
        A size may have a unit, as in ``"0.5 µm"``. A step may also have ``"channels"``, a list of
        names or of numbers from 1, ``"time": True`` and ``"enabled": False``.
        The step ``"keep_channels"`` drops all channels but its own.

    Examples
    --------
    >>> recipe = Recipe([{"filter": "median", "radius": 1}, {"filter": "maximum"}])
    >>> recipe(np.array([1, 9, 2, 3], np.uint8))
    array([2, 3, 3, 3], dtype=uint8)
    """

    def __init__(self, steps: Iterable[Mapping[str, Any]]) -> None:
        if isinstance(steps, str | bytes | Mapping) or not isinstance(steps, Iterable):
            raise ValueError(f"steps must be a list of steps, got {reprlib.repr(steps)}")
        self._steps: list[Step] = []
        for number, step in enumerate(steps, 1):
            if number > MAX_STEPS:
                raise ValueError(f"a recipe may have at most {MAX_STEPS} steps")
            try:
                self._steps.append(checked(step))
            except (TypeError, ValueError) as error:
                raise ValueError(f"step {number}: {error}") from None

    @property
    def steps(self) -> list[Step]:
        """A copy of the steps, as they stand in the JSON file."""
        return copy.deepcopy(self._steps)

    def __call__(
        self,
        image: Any,
        *,
        labels: str | None = None,
        channel_axis: int | None = None,
        rgb: bool | None = None,
        axes: int | Sequence[int] | None = None,
        spacing: Spacing | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> Any:
        """Filter `image`. A Dask or Zarr array gives a lazy Dask array.

        With no other argument, each step is the plain call of its function.

        Parameters
        ----------
        image : array
        labels : str, optional
            A letter for each of the image's axes, such as ``"TCZYX"``; S is RGB or RGBA colour.
            Each step is then fitted to these axes, whatever image it was made on.
        channel_axis, rgb : optional
            Instead of `labels`: the last of the other axes are taken as Z, Y and X.
        axes : int or sequence of int, optional
            Instead of `labels`: the axes of every step's window.
        spacing : dict, optional
            For sizes with units: the step between pixels, such as ``{"Y": 0.3, "X": 0.3}``.
            Numbers are µm, or seconds for T. Text may have another unit, as in ``"65 nm"``.
        channel_names : list of str, optional
            For steps that choose channels by name: a name for each channel.
        """
        layout = {"axes": axes, "channel_axis": channel_axis, "rgb": rgb}
        described = any(value is not None for value in layout.values())
        image = as_image(image)
        shape = tuple(image.shape)
        known_spacing = checked_spacing(spacing)
        if labels is not None and described:
            raise ValueError("labels says it all: leave out axes, channel_axis and rgb")
        if labels is None and axes is None and (described or (spacing and self._needs_labels())):
            if not described and len(shape) > 2 and shape[-1] in (3, 4):
                raise ValueError(f"the last axis of shape {shape} may be colour; give labels")
            labels = guessed_letters(shape, channel_axis, rgb)
        chosen = {entry for step in self._steps for entry in step.get("channels", ())}
        if labels is None and not described and len(shape) == 2 and chosen == {1}:
            labels = "YX"  # a plane is its own first channel
        if labels is None:
            self._require_plain_stack(shape, described)
            return run_as_plain_calls(self._steps, image, layout if described else {})

        labels = checked_letters(labels, shape)
        count = shape[labels.index("C")] if "C" in labels else 1
        image_axes = Axes(labels, known_spacing, numbered_channels(count, channel_names))
        return run_fitted(self._steps, image, image_axes)[0]

    def _require_plain_stack(self, shape: tuple[int, ...], has_axes: bool) -> None:
        """Without labels, a projection can tell Z only in an array of three axes."""
        is_stack = len(shape) == 3 and shape[-1] not in (3, 4)
        for number, step in enumerate(self._steps, 1):
            if not (is_enabled(step) and STEPS[step["filter"]].projects):
                continue
            if has_axes or not (is_stack or "axis" in step or needs(step)):
                raise ValueError(
                    f"step {number} ({step['filter']}): it must know which axis of the shape "
                    f'{shape} is Z; give labels, such as "CZYX"{", in place of axes" * has_axes}'
                )
            is_stack = False

    def _needs_labels(self) -> bool:
        return any(map(needs, self._steps))

    def to_python(
        self,
        source: str = "image",
        *,
        labels: str | None = None,
        spacing: Spacing | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> str:
        """Code that leaves in ``result`` what this recipe makes of the expression `source`.

        The keywords describe that image, as in a call. If they determine every argument, the code
        has one plain call for each step; otherwise it calls the recipe.
        """
        if labels is None and not self._needs_labels():
            return plain_calls(self._steps, source)
        labels = None if labels is None else checked_letters(labels)
        known_spacing = checked_spacing(spacing)
        if labels is None or any("channels" in step for step in self._steps):
            known = {
                "labels": labels,
                "spacing": spacing and {key: str(step) for key, step in known_spacing.items()},
                "channel_names": None if channel_names is None else list(map(str, channel_names)),
            }
            return recipe_call(self._steps, source, known)
        calls = [
            {"filter": step["filter"]} | {k: v for k, v in keywords.items() if v is not None}
            for _, step, keywords, _ in fit(self._steps, Axes(labels, known_spacing))[0]
        ]
        return plain_calls(calls, source)

    @property
    def _version(self) -> int:
        """The oldest file version that can hold the steps, so that old releases can read it."""
        return max((oldest_version(step)[0] for step in self._steps), default=1)

    def to_dict(self) -> dict[str, Any]:
        """The recipe as its JSON object."""
        return {"version": self._version, "steps": self.steps}

    @classmethod
    def from_dict(cls, data: object) -> "Recipe":
        """The recipe that a JSON object describes."""
        if not isinstance(data, Mapping):
            raise ValueError(f"a recipe looks like {_EXAMPLE}, got {reprlib.repr(data)}")
        version = data.get("version", 1)
        if isinstance(version, bool | str):
            raise ValueError(f"version must be the number 1, 2 or 3, got {reprlib.repr(version)}")
        if version not in VERSIONS:
            raise ValueError(
                f"unknown version {reprlib.repr(version)}; this release reads versions 1 to 3"
            )
        for key in data:
            if key not in ("version", "steps"):
                raise unknown("entry", key, ("version", "steps"))
        for key in ("version", "steps"):
            if key not in data:
                raise ValueError(f'"{key}" is missing; a recipe looks like {_EXAMPLE}')
        recipe = cls(data["steps"])
        for number, step in enumerate(recipe._steps, 1):
            oldest, reason = oldest_version(step)
            if version < oldest:
                raise ValueError(f'step {number}: {reason} needs "version": {oldest}')
        return recipe

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe file. Anything unknown in it is refused with a ValueError."""
        text = _text.read_text(path, MAX_BYTES)
        try:
            return cls.from_dict(json.loads(text, object_pairs_hook=_without_repeats))
        except json.JSONDecodeError as error:
            cause = _syntax_problem(error)
        except RecursionError:
            cause = "its brackets are nested too deeply"
        except ValueError as error:
            cause = str(error)
        raise ValueError(f"{os.fspath(path)}: {cause}")

    @classmethod
    def from_imagej(
        cls,
        text: str | bytes,
        *,
        values: Mapping[str, float | str] | None = None,
        skip: Iterable[int] = (),
    ) -> "Recipe":
        """The pre-processing lines of an ImageJ macro as a recipe. Nothing in it is executed.

        A line that cannot be translated raises a ValueError with its number. A warning says
        where the result differs from ImageJ's, and lists the lines that were passed over.

        Parameters
        ----------
        text : str or bytes
            The macro, of at most 1,000,000 characters, or a file's bytes in any encoding.
        values : dict, optional
            Numbers or text for the variables that come from a dialog, a ``#@`` line or an
            argument, or that the text never sets. Entries that the macro does not use are ignored.
            For a variable that has no entry, the macro's default is taken, with a note.
        skip : list of int
            The numbers of lines to leave out, counted from 1.

        Examples
        --------
        >>> Recipe.from_imagej('run("Median...", "radius=2 stack");')
        Recipe([{'filter': 'median', 'radius': 2, 'footprint': 'disk'}])
        """
        from .imagej import translate

        report = translate(text, skip, values)
        skipped = "".join(f"{n}," for n in dict.fromkeys(line.number for line in report.skipped))
        how_to_answer = "{0} has no default; give values={{{0!r}: ...}}."
        if problem := report.problem(f"To go on, give skip=[{skipped}{{}}].", how_to_answer):
            raise ValueError(problem)
        if remarks := report.remarks():
            warnings.warn("\n  ".join(["in this ImageJ macro,", *remarks]), stacklevel=2)
        return cls(report.steps)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON, a step a line."""
        lines = (json.dumps(step, allow_nan=False, ensure_ascii=False) for step in self._steps)
        steps = ",\n".join(f"    {line}" for line in lines)
        with whole_file(path) as draft:
            text = f'{{\n  "version": {self._version},\n  "steps": [\n{steps}\n  ]\n}}\n'
            draft.write_text(text, encoding="utf-8", errors="backslashreplace")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._steps == other._steps

    def __repr__(self) -> str:
        return f"Recipe({self._steps!r})"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f"{reprlib.repr(key)} is given twice; keep one")
        entries[key] = value
    return entries


def _syntax_problem(error: json.JSONDecodeError) -> str:
    if not error.doc.strip():
        return f"the file is empty; a recipe looks like {_EXAMPLE}"
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    hint = f"{error.msg}, found {rest[:20]!r}" if rest else "the text ends too soon"
    if rest.startswith(tuple("'‘’“”„")):
        hint = 'JSON needs straight double quotes (")'
    elif rest.startswith(("#", "//", "/*")):
        hint = "JSON has no comments"
    elif "trailing comma" in error.msg or (before.endswith(",") and rest.startswith(("]", "}"))):
        hint = "remove the comma before the closing bracket"
    elif rest.startswith(("True", "False", "None")):
        hint = "JSON spells these true, false and null"
    return f"not valid JSON at line {error.lineno}, column {error.colno}: {hint}"
