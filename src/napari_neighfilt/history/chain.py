"""The chain of steps in a result layer's metadata, and the seal that shows it is still valid.

napari copies metadata to projections, splits and duplicates, and a layer's pixels can be edited. So
a chain is trusted only with a seal: a hash of its steps and of the pixels that they made.
"""

import copy
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from ..filters import STEPS
from ..recipe import Recipe
from . import fingerprints
from .provenance import FileHistory

if TYPE_CHECKING:
    from napari.layers import Image

CHAIN = "neighfilt"  # the recipe's JSON object; a step may also have a "plane" and a "region"
ORIGIN = "neighfilt_source"  # the name of the layer that the chain starts from
SEAL = "neighfilt_seal"  # JSON values too; only this module reads them


def without_plane_or_region(step: Mapping[str, Any]) -> dict[str, Any]:
    """`step` as it would apply to a whole image, not just to one plane or inside a region."""
    return {key: value for key, value in step.items() if key not in ("plane", "region")}


def is_random(step: Mapping[str, Any]) -> bool:
    """Whether the step draws random numbers, which depend on a pixel's place in the whole array."""
    return any(parameter.name == "seed" for parameter in STEPS[step["filter"]].parameters)


@dataclass(frozen=True)
class StepInput:
    """The fingerprints of what one step was given, empty where that is unknown.

    The chain stores a filter widget's step as its function's call, in pixels, and any other step in
    a recipe's form, with units. The other of those two forms is kept here, in `step` or `call`.
    """

    pixels: str = ""
    place: str = ""  # the fingerprint of the layer's transform, which decides what a region covers
    region: str = ""
    step: dict[str, Any] | None = None  # for a recipe, with its sizes in their units
    call: dict[str, Any] | None = None  # in pixels; empty if the step was skipped
    stored: str = ""  # the name of the dtype in which a file held the step's result

    @property
    def is_from_file(self) -> bool:
        """Whether the step was read from a file, so that nothing is known of its input."""
        return not self.pixels and self.call is None


@dataclass(frozen=True)
class History:
    """How a layer was made. One that no filter made, or that has changed since, has no steps."""

    origin: str
    steps: tuple[dict[str, Any], ...] = ()
    inputs: tuple[StepInput, ...] = ()  # one for each step
    cut: bool = False  # the origin is itself a result, but was changed after it was made
    place: str = ""  # the fingerprint of the result's transform when it was made

    @classmethod
    def read(cls, name: str, pixels: str, metadata: Mapping[str, Any]) -> "History":
        """The verified history of the layer `name`, whose data has the fingerprint `pixels`."""
        seal, steps = metadata.get(SEAL), _claimed_steps(metadata)
        if not (steps and isinstance(seal, Mapping) and seal.get("proof") == _proof(pixels, steps)):
            return cls(name, cut=bool(steps))
        inputs = tuple(StepInput(**each) for each in seal["inputs"])
        origin = str(metadata.get(ORIGIN, ""))
        return cls(origin, tuple(copy.deepcopy(steps)), inputs, seal["cut"], seal["place"])

    @classmethod
    def of(cls, name: str, data: Any, metadata: Mapping[str, Any]) -> "History":
        """As `read`, from the data. If there is a sealed chain, pixels in memory are hashed."""
        claimed = _claimed_steps(metadata) and SEAL in metadata
        return cls.read(name, fingerprints.of_pixels(data) if claimed else "", metadata)

    def then(self, step: Mapping[str, Any], given: StepInput) -> "History":
        """This chain and one more step."""
        # A Recipe checks each form of the step, and turns it into JSON values.
        plain = {**step, **Recipe([without_plane_or_region(step)]).steps[0]}
        with_units, call = (each and Recipe([each]).steps[0] for each in (given.step, given.call))
        given = replace(given, step=with_units, call=call)
        inputs = self.inputs
        # The layer was moved, so earlier layers no longer line up with it.
        if given.place != self.place:
            inputs = tuple(replace(each, place="") for each in inputs)
        return History(self.origin, (*self.steps, plain), (*inputs, given), self.cut)

    def metadata(self, data: Any, place: str = "") -> dict[str, Any]:
        """The metadata for a layer of `data`, which these steps made."""
        steps = copy.deepcopy(list(self.steps))
        chain = Recipe(map(without_plane_or_region, steps)).to_dict() | {"steps": steps}
        return {CHAIN: chain, ORIGIN: self.origin, SEAL: self.seal(data, place)}

    def seal(self, data: Any, place: str = "") -> dict[str, Any]:
        """The proof that these steps made `data`."""
        return {
            "proof": _proof(fingerprints.of_pixels(data), list(self.steps)),
            "inputs": [asdict(each) for each in self.inputs],
            "cut": self.cut,
            "place": place,
        }

    def recipe(self) -> Recipe:
        """The steps for whole images: a limit to one plane is dropped, and a region refused."""
        return Recipe(
            given.step
            if given.step and "region" not in step
            else {key: value for key, value in step.items() if key != "plane"}
            for step, given in zip(self.steps, self.inputs, strict=True)
        )


def _claimed_steps(metadata: Mapping[str, Any]) -> list[dict[str, Any]]:
    chain = metadata.get(CHAIN)
    steps = chain.get("steps") if isinstance(chain, Mapping) else None
    return steps if isinstance(steps, list) else []


def _proof(pixels: str, steps: list[dict[str, Any]]) -> str:
    return fingerprints.of_values(pixels, steps)


def verified_steps(data: Any, metadata: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The verified steps that made a layer's `data`, or none. They may have a plane or region."""
    return list(History.of("", data, metadata).steps)


def with_seal(data: Any, metadata: Mapping[str, Any]) -> dict[str, Any]:
    """`metadata` with its chain sealed for `data`, which must be the very array of the layer."""
    steps = _claimed_steps(metadata)
    if not steps:
        return dict(metadata)
    inputs = (
        *[StepInput()] * (len(steps) - 1),
        StepInput(stored=fingerprints.finest(data).dtype.name),
    )
    return {**metadata, SEAL: History("", tuple(steps), inputs).seal(data)}


def history_for_file(data: Any, metadata: Mapping[str, Any]) -> FileHistory | None:
    """The history to store in a file with a layer's `data`. None unless its seal is valid."""
    if not (steps := verified_steps(data, metadata)):
        return None
    recipe = Recipe([]).to_dict() | metadata[CHAIN] | {"steps": steps}
    return {"recipe": recipe, "source": str(metadata.get(ORIGIN, ""))}


def metadata_from_file(data: Any, history: FileHistory) -> dict[str, Any]:
    """The metadata of a layer whose `data` was read from a file with this `history`."""
    return with_seal(data, {CHAIN: history["recipe"], ORIGIN: history["source"]})


def recipe_of(layer: "Image") -> Recipe:
    """The recipe that made `layer`. ValueError if none did, or if a step had a region."""
    if SEAL in layer.metadata:
        history = History.of(layer.name, layer.data, layer.metadata)
    else:  # a result's metadata always has a seal, so a script set these steps on purpose
        steps = tuple(_claimed_steps(layer.metadata))
        history = History(layer.name, steps, (StepInput(),) * len(steps))
    if history.steps:
        return history.recipe()
    raise not_a_result(layer.name, history)


def not_a_result(name: str, history: History) -> ValueError:
    """The error for the layer `name`, whose `history` has no steps."""
    if history.cut:
        return ValueError(
            f"“{name}” was changed after it was filtered, so its steps no longer give it."
        )
    return ValueError(f"“{name}” is not the result of a filter.")
