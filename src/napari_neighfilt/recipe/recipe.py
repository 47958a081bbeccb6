"""The `Recipe` class and its file."""

import copy
import json
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from .. import _text
from .._writing import whole_file
from ..engine.arrays import as_image
from ..engine.control import current_monitor
from ..filters import STEPS
from .layout import arguments_for_axes, checked_labels, guess_labels
from .steps import Step, arguments, checked, python_call, unknown

VERSION = 1
MAX_STEPS = 100
MAX_BYTES = 128 * 2**20  # room for the largest kernel
_EXAMPLE = '{"version": 1, "steps": [{"filter": "median", "radius": 2}]}'


class Recipe:
    """Filter steps that run one after another. Calling a recipe filters an image.

    Parameters
    ----------
    steps : list of dict
        Each names its function under ``"filter"``; the other entries are its arguments.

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
    ) -> Any:
        """Filter `image`. A Dask or Zarr array gives a lazy Dask array.

        With no other argument, each step is the plain call of its function.

        Parameters
        ----------
        image : array
        labels : str, optional
            A letter for each of the image's axes, such as ``"TCZYX"``; S is RGB or RGBA colour.
            Windows then span space alone, whatever image the steps were made on.
        channel_axis, rgb : optional
            Instead of `labels`: the last of the other axes are taken as Z, Y and X.
        axes : int or sequence of int, optional
            Instead of `labels`: the axes of every step's window.
        """
        layout = {"axes": axes, "channel_axis": channel_axis, "rgb": rgb}
        described = any(value is not None for value in layout.values())
        image = as_image(image)
        shape = tuple(image.shape)
        if labels is not None:
            if described:
                raise ValueError("labels says it all: leave out axes, channel_axis and rgb")
            labels = checked_labels(labels, shape)
        elif described and axes is None:
            labels = checked_labels(guess_labels(shape, channel_axis, rgb), shape)

        if not self._steps:
            return STEPS["minimum"].function(image, 0, rgb=False)  # a copy, lazy if it should be
        monitor, count = current_monitor(), len(self._steps)
        for index, step in enumerate(self._steps):
            part = monitor.part(index / count, (index + 1) / count)
            with _naming(index + 1, step), part.watching():
                keywords = arguments_for_axes(step, labels) if labels else arguments(step)
                if axes is not None:
                    keywords |= layout
                image = STEPS[step["filter"]].function(image, **keywords)
        return image

    def to_python(self, source: str = "image") -> str:
        """Code that leaves in ``result`` what this recipe makes of the expression `source`."""
        lines = ["import napari_neighfilt as nf", ""]
        for step in self._steps:
            lines.append(f"result = {python_call(step, source)}")
            source = "result"
        if not self._steps:
            lines.append(f"result = {source}")
        return "\n".join(lines) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """The recipe as its JSON object."""
        return {"version": VERSION, "steps": self.steps}

    @classmethod
    def from_dict(cls, data: object) -> "Recipe":
        """The recipe that a JSON object describes."""
        if not isinstance(data, Mapping):
            raise ValueError(f"a recipe looks like {_EXAMPLE}, got {reprlib.repr(data)}")
        version = data.get("version", VERSION)
        if isinstance(version, bool | str):
            raise ValueError(f"version must be the number {VERSION}, got {reprlib.repr(version)}")
        if version != VERSION:
            raise ValueError(
                f"unknown version {reprlib.repr(version)}; this release reads version {VERSION}"
            )
        for key in data:
            if key not in ("version", "steps"):
                raise unknown("entry", key, ("version", "steps"))
        for key in ("version", "steps"):
            if key not in data:
                raise ValueError(f'"{key}" is missing; a recipe looks like {_EXAMPLE}')
        return cls(data["steps"])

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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON, a step a line."""
        steps = ",\n".join(f"    {json.dumps(step, allow_nan=False)}" for step in self._steps)
        with whole_file(path) as draft:
            text = f'{{\n  "version": {VERSION},\n  "steps": [\n{steps}\n  ]\n}}\n'
            draft.write_text(text, encoding="utf-8")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._steps == other._steps

    def __repr__(self) -> str:
        return f"Recipe({self._steps!r})"


@contextmanager
def _naming(number: int, step: Step) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        error.args = (f"step {number} ({step['filter']}): {error}",)
        raise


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
