"""The chain of steps in a result layer's metadata, and the proof that it is still true.

napari copies metadata to projections, splits and duplicates, and a layer's pixels can be edited.
So a chain counts only with a seal that holds the fingerprint of the pixels that it made.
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


def call_of(step: Mapping[str, Any]) -> dict[str, Any]:
    """`step` without its limits to a plane or a region."""
    return {key: value for key, value in step.items() if key not in ("plane", "region")}


def draws_numbers(step: Mapping[str, Any]) -> bool:
    """Whether the step is random. Its numbers go by a pixel's position in the whole array."""
    return any(parameter.name == "seed" for parameter in STEPS[step["filter"]].parameters)


@dataclass(frozen=True)
class StepInput:
    """The fingerprints of what one step was given, empty where that is unknown.

    A chain holds a filter widget's step as its function's call, and any other as a recipe says
    it. The other spelling is kept here.
    """

    pixels: str = ""
    place: str = ""  # where the layer lay, on which the pixels that a region covers depend
    region: str = ""
    step: dict[str, Any] | None = None  # for a recipe, with its sizes in their units
    call: dict[str, Any] | None = None  # in pixels; empty if the step was skipped
    stored: str = ""  # the type in which a file held the step's result

    @property
    def is_from_file(self) -> bool:
        """Whether all that is known of the step is what a file says."""
        return not self.pixels and self.call is None


@dataclass(frozen=True)
class History:
    """How a layer was made. One that no filter made, or that has changed since, has no steps."""

    origin: str
    steps: tuple[dict[str, Any], ...] = ()
    inputs: tuple[StepInput, ...] = ()  # one for each step
    cut: bool = False  # the origin carries a chain, but something else was done to it since
    place: str = ""  # where the result lay when it was made

    @classmethod
    def read(cls, name: str, pixels: str, metadata: Mapping[str, Any]) -> "History":
        """The true history of the layer `name`, whose data has the fingerprint `pixels`."""
        seal, steps = metadata.get(SEAL), _claimed_steps(metadata)
        if not (steps and isinstance(seal, Mapping) and seal.get("proof") == _proof(pixels, steps)):
            return cls(name, cut=bool(steps))
        inputs = tuple(StepInput(**each) for each in seal["inputs"])
        origin = str(metadata.get(ORIGIN, ""))
        return cls(origin, tuple(copy.deepcopy(steps)), inputs, seal["cut"], seal["place"])

    @classmethod
    def of(cls, name: str, data: Any, metadata: Mapping[str, Any]) -> "History":
        """As `read`. If a chain is claimed, this goes through all pixels that are in memory."""
        claimed = _claimed_steps(metadata) and SEAL in metadata
        return cls.read(name, fingerprints.of_pixels(data) if claimed else "", metadata)

    def then(self, step: Mapping[str, Any], given: StepInput) -> "History":
        """This chain and one more step."""
        plain = {**step, **Recipe([call_of(step)]).steps[0]}
        portable, call = (each and Recipe([each]).steps[0] for each in (given.step, given.call))
        given = replace(given, step=portable, call=call)
        inputs = self.inputs
        if given.place != self.place:  # moved since, so earlier layers no longer lie under it
            inputs = tuple(replace(each, place="") for each in inputs)
        return History(self.origin, (*self.steps, plain), (*inputs, given), self.cut)

    def metadata(self, data: Any, place: str = "") -> dict[str, Any]:
        """What a layer of `data`, which these steps made, is to carry."""
        steps = copy.deepcopy(list(self.steps))
        chain = Recipe(map(call_of, steps)).to_dict() | {"steps": steps}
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


def vouched_steps(data: Any, metadata: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The steps that truly made a layer's `data`, or none. A step may have a plane or a region."""
    return list(History.of("", data, metadata).steps)


def vouch(data: Any, metadata: Mapping[str, Any]) -> dict[str, Any]:
    """`metadata` with its chain marked as true for `data`, which must be one layer's very data."""
    steps = _claimed_steps(metadata)
    if not steps:
        return dict(metadata)
    inputs = (
        *[StepInput()] * (len(steps) - 1),
        StepInput(stored=fingerprints.finest(data).dtype.name),
    )
    return {**metadata, SEAL: History("", tuple(steps), inputs).seal(data)}


def history_for_file(data: Any, metadata: Mapping[str, Any]) -> FileHistory | None:
    """What a file is to say of a layer's `data`. None unless its chain is still true."""
    if not (steps := vouched_steps(data, metadata)):
        return None
    recipe = Recipe([]).to_dict() | metadata[CHAIN] | {"steps": steps}
    return {"recipe": recipe, "source": str(metadata.get(ORIGIN, ""))}


def metadata_from_file(data: Any, history: FileHistory) -> dict[str, Any]:
    """The metadata of a layer whose `data` was read from a file with this `history`."""
    return vouch(data, {CHAIN: history["recipe"], ORIGIN: history["source"]})


def recipe_of(layer: "Image") -> Recipe:
    """The recipe that made `layer`. ValueError if none did, or if a step had a region."""
    if SEAL in layer.metadata:
        history = History.of(layer.name, layer.data, layer.metadata)
    else:  # no copy of a result's metadata, so a script has put these steps there on purpose
        steps = tuple(_claimed_steps(layer.metadata))
        history = History(layer.name, steps, (StepInput(),) * len(steps))
    if history.steps:
        return history.recipe()
    raise not_a_result(layer.name, history)


def not_a_result(name: str, history: History) -> ValueError:
    """The refusal of the layer `name`, whose `history` has no steps."""
    if history.cut:
        return ValueError(
            f"“{name}” was changed after it was filtered, so its steps no longer give it."
        )
    return ValueError(f"“{name}” is not the result of a filter.")
