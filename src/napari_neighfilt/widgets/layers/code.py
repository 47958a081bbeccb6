"""Python code that reproduces a layer's pixels from the layers now in the viewer."""

from collections.abc import Mapping, Sequence
from typing import Any

import napari

from ...axes import Axes
from ...filters import STEPS
from ...history.chain import CHAIN, History, is_random, without_plane_or_region
from ...recipe import python_call
from ...recipe.channels import drops_channels
from ...recipe.errors import errors_naming_step
from ...recipe.steps import is_enabled, needs
from .axes import axes_after, keywords_for_layer, layer_axes
from .origins import Origins
from .reading import has_pixels
from .region_masks import RegionSource, is_region

_STORED = "stored as"  # a step's extra key: the dtype in which a file stored its result
_SHAPED = "shaped as"  # another: the shape of its input, a layer that kept a projected axis


class CodeWriter:
    """Create it on the GUI thread. `write` hashes pixels, so call that on a worker."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        layers = list(viewer.layers)
        raw = (each for each in layers if has_pixels(each) and CHAIN not in each.metadata)
        self._axes = {each.name: layer_axes(viewer, each) for each in raw}
        self._names = {layer.name for layer in layers}
        self._origins = Origins(layers)
        self._regions = [RegionSource.of(layer) for layer in layers if is_region(layer)]

    def write(self, history: History, axes: Axes) -> tuple[str, str]:
        """Code that leaves the pixels in ``result``, and a note for the user, which may be empty.

        It starts from the earliest layer that is unchanged. ValueError if it would give other
        pixels. `axes` are the result's; they are needed for steps that were read from a file.
        """
        from_file = history.inputs[0].is_from_file
        if from_file and any(map(_changes_axes, history.steps)):
            axes = self._axes_of_source(history)
        calls = _plain_calls(history, axes)
        steps = [self._with_present_region(call, history, n) for n, call in enumerate(calls)]
        usable = max((n + 1 for n, step in enumerate(steps) if step is None), default=0)
        if (start := self._origins.earliest(history, usable)) is not None:
            note = ""
            if start.first:
                note = f"It starts from “{start.name}”: what made that is gone or has changed."
            elif from_file:
                note = f"It takes “{start.name}” for the source, which the file knows only by name."
            elif history.cut:
                note = incomplete_history_note(start.name)
            rest = [step for step in steps[start.first :] if step]
            return _code(start.name, start.multiscale, rest, note), note

        if usable:
            name = history.steps[usable - 1]["region"]["layer"]
            raise ValueError(f"The region “{name}” is gone or has changed, so no code repeats it.")
        if history.origin in self._names and from_file:
            raise ValueError(
                f"It was made from another file's “{history.origin}”. Open that file too, so that "
                "the code can start from it."
            )
        if history.origin in self._names:
            raise ValueError(
                f"“{history.origin}” is not as it was when it was filtered, so code would give "
                "other pixels. Apply again."
            )
        note = f"It needs “{history.origin}”, which is not in the viewer: open that first."
        return _code(history.origin, None, [step for step in steps if step], note), note

    def _axes_of_source(self, history: History) -> Axes:
        start = self._origins.earliest(history)
        if start is None or start.name not in self._axes:
            raise ValueError(
                f"Its steps changed its axes, so the code needs those of “{history.origin}”. Open "
                "that file too."
            )
        return self._axes[start.name]

    def _with_present_region(
        self, step: dict[str, Any], history: History, index: int
    ) -> dict[str, Any] | None:
        """Step `index` with its region's current name; None if the region is gone or changed."""
        if "region" not in step:
            return step
        wanted = history.inputs[index].region
        for region in sorted(self._regions, key=lambda each: each.name != step["region"]["layer"]):
            if region.fingerprint() == wanted:
                return step | {"region": step["region"] | {"layer": region.name}}
        return None


def _changes_axes(step: Mapping[str, Any]) -> bool:
    return drops_channels(step) or (is_enabled(step) and STEPS[step["filter"]].projects)


def _plain_calls(history: History, axes: Axes) -> list[dict[str, Any]]:
    """Each step as its function's call on this layer; empty if it was skipped."""
    pairs = list(zip(history.steps, history.inputs, strict=True))
    from_file_steps = [step for step, given in pairs if given.is_from_file and is_enabled(step)]
    per_channel = any("channels" in step for step in from_file_steps)
    is_only_channel = [channel.number for channel in axes.channels] == [1]
    calls, projected = [], False
    for number, (step, given) in enumerate(pairs, 1):
        call = step if given.call is None else given.call
        if given.is_from_file and without_plane_or_region(step) == step:
            with errors_naming_step(number, step):
                call = _fitted(step, axes)
                if call and is_random(step) and not (per_channel or is_only_channel):
                    raise ValueError("its random numbers may have been drawn for all channels")
                axes = axes_after(step, call, axes) if call else axes
        projects = bool(call) and STEPS[call["filter"]].projects
        if projected and given.pixels:  # it was given a projection's layer
            shape, projected = tuple(map(int, given.pixels.split()[1].split("x"))), False
            call = call | {_SHAPED: shape} if 1 in shape else call
        projected |= projects
        # A file gives all its channels one type.
        calls.append(call | {_STORED: given.stored} if given.stored and per_channel else call)
    return calls


def _fitted(step: dict[str, Any], axes: Axes) -> dict[str, Any]:
    try:
        arguments = keywords_for_layer(step, axes)
    except ValueError:
        if needs(step):
            raise
        return step  # a batch run would have failed too, so this is a widget's plain call
    return {} if arguments is None else {"filter": step["filter"], **arguments}


def joined_code(codes: Mapping[str, str]) -> str:
    """The code for several layers as one, which leaves ``results`` by their names."""
    if len(codes) == 1:
        return next(iter(codes.values()))
    parts = {name: code.partition("\n\n") for name, code in codes.items()}
    imports = dict.fromkeys(line for head, _, _ in parts.values() for line in head.splitlines())
    bodies = [f"{body}results[{name!r}] = result\n" for name, (_, _, body) in parts.items()]
    return "\n".join([*imports, "", "results = {}", "", *bodies])


def incomplete_history_note(name: str) -> str:
    """The note for a chain whose source was filtered and then changed in an unrecorded way."""
    return f"It starts from “{name}”, since not all that made that layer is recorded."


def _code(name: str, multiscale: bool | None, steps: Sequence[Mapping[str, Any]], note: str) -> str:
    imports = ["import napari_neighfilt as nf"]
    if any("region" in step for step in steps):
        imports = ["import numpy as np", *imports, "from napari_neighfilt import region_mask"]
    comment = "".join(letter if letter.isprintable() else " " for letter in note)
    lines = [*imports, "", *[f"# {comment}"] * bool(note), f"layer = viewer.layers[{name!r}]"]
    image, crops = "layer.data[0]" if multiscale else "layer.data", ""
    if multiscale is None:
        lines.append("image = layer.data[0] if layer.multiscale else layer.data")
        image = "image"
    for step in steps:
        if _SHAPED in step and image == "result":
            lines.append(f"result = result.reshape{step[_SHAPED]}  # as in its layer")
            crops = ""
        if "plane" in step:
            crop = ", ".join(":" if i is None else f"{i:d}:{i + 1:d}" for i in step["plane"])
            image, crops = f"{image}[{crop}]", f"{crops}[{crop}]"
        plain = {
            key: value
            for key, value in without_plane_or_region(step).items()
            if key not in (_STORED, _SHAPED)
        }
        call = python_call(plain, image) if plain else image
        if _STORED in step:
            call = f"{call}.astype({step[_STORED]!r})"
        if "region" in step:
            region = step["region"]
            spread = ", every_plane=True" if region.get("every_plane") else ""
            mask = f"region_mask(viewer.layers[{region['layer']!r}], layer{spread}){crops}"
            lines += [f"inside = {mask}", f"filtered = {call}"]
            outside = f"{image}[...].astype(filtered.dtype)"
            call = f"np.where(inside, filtered, {outside})"
            if STEPS[step["filter"]].gives_mask:
                call = "filtered * inside"
        lines.append(f"result = {call}")
        image = "result"
    if not steps:
        lines.append(f"result = {image}")
    return "\n".join(lines) + "\n"
