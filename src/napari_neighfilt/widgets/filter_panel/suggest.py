"""What the Suggest button of a denoising filter works out. It runs in a background job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...filters.declaration import Filter

TOOLTIP = "Estimate the noise of the image in view, and fill in the settings that remove it best."


@dataclass(frozen=True)
class Suggestion:
    arguments: dict[str, Any]  # the filter's own, sizes in pixels; empty if it has nothing to do
    message: str


def suggest(
    declaration: Filter,
    data: Any,
    *,
    axes: Sequence[int] | None = None,
    rgb: bool = False,
    noise: Mapping[str, Any] | None = None,
    **border: Any,
) -> Suggestion:
    """The settings of one filter that leave the lowest estimated error in `data`.

    `noise` is the model that the user has fixed, for a filter that takes one.
    """
    from ...tuning.tuner import Tuner

    # These two leave a rim unfiltered, and refuse windows that do not fit.
    if border.get("mode") in ("copy", "keep"):
        del border["mode"]
    tuner = Tuner(data, border=border, fixed_noise=noise, axes=axes, rgb=rgb)
    found = tuner.noise
    if found.absent:
        return Suggestion({}, f"{found} The settings are unchanged.")
    pick = tuner.best_settings(declaration)
    before, after = tuner.error(()), pick.error
    sentences = [str(found)]
    if after > 0.95 * before:
        sentences.append("This filter can hardly improve the image.")
    elif not found.model.enlarged:
        change = f"from {found.root_of(before)} to {found.root_of(after)}"
        sentences.append(f"The estimated RMS error falls {change}.")
    if found.impulsive and not declaration.removes_impulses:
        sentences.append("Such pixels call for Remove Outliers or Median first.")
    if warning := tuner.warning(pick):
        sentences.append(warning)
    return Suggestion({**pick.steps[0][1], **tuner.options}, " ".join(sentences))
