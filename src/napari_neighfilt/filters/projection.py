"""Steps that leave a smaller image: a projection, and a recipe's keeping of channels."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..axes import Axes
from . import level_cautions
from .calling import call
from .declaration import ADJUST, declare
from .parameters import Parameter
from .plans.pointwise import unchanged

_METHOD = Parameter(
    "method",
    "Method",
    "choice",
    "What each pixel takes from all planes. Max shows the brightest objects; mean and sum keep "
    "intensities comparable.",
    choices=("max", "min", "mean", "sum", "median", "std"),
)
_AXIS = Parameter(
    "axis", "Axis", "integer", "The axis that is dropped.", limits=(-64, 63), advanced=True
)
_NAN_POLICY = Parameter(
    "nan_policy",
    "NaN pixels",
    "choice",
    "Propagate: a NaN in any plane gives NaN. Omit: it is left out.",
    choices=("propagate", "omit"),
    advanced=True,
)


def _without_projected_axis(axes: Axes, keywords: Mapping[str, Any]) -> Axes:
    letters = axes.letters.replace("C", "") if axes.channel else axes.letters
    return axes.without(letters[keywords["axis"]])


def _check_that_no_axes_are_given(arguments: Mapping[str, Any]) -> None:
    if arguments["axes"] is not None:
        raise TypeError("project has no parameter 'axes'; did you mean 'axis'?")


@declare(
    "Project",
    unchanged,
    _METHOD,
    _AXIS,
    _NAN_POLICY,
    mode=None,
    projects=True,
    axes_after=_without_projected_axis,
    checks=_check_that_no_axes_are_given,
    float_methods=("mean", "sum", "median", "std"),
    keeps_levels_if=lambda arguments: arguments.get("method") not in ("sum", "std"),
    purpose=ADJUST,
    cautions=(level_cautions.one_plane,),
    also_called=("Z Project", "MIP", "Max Intensity", "Average Intensity", "Sum Slices"),
)
def project(
    image: ArrayLike,
    method: str = "max",
    *,
    axis: int = 0,
    nan_policy: str = "propagate",
    **options: Any,
) -> Any:
    """Reduce a stack along one axis, which is dropped, as ImageJ's Z Project does.

    A Dask or Zarr image gives a lazy result, which reads a few planes at a time.

    Parameters
    ----------
    image : array
        Of any real type. `dtype` and `out` work as for the filters.
    method : "max", "min", "mean", "sum", "median" or "std"
        The first two keep the image's type, and the others give float32 for integers. The standard
        deviation is the sample's, with n − 1, as in ImageJ.
    axis : int
        In a recipe it is Z, or T if the step says ``"time": true``.
    nan_policy : "propagate" or "omit"
        Whether a NaN in any plane gives NaN, or is left out.

    Examples
    --------
    >>> project([[1, 5], [3, 2]]).tolist()
    [3, 5]
    """
    return call("project", image, options, method=method, axis=axis, nan_policy=nan_policy)


@declare(
    "Keep Channels",
    unchanged,
    mode=None,
    is_function=False,
    keeps_levels=True,
    for_labels=True,
    purpose=ADJUST,
    also_called=("Split Channels", "Duplicate", "Arrange Channels", "Select channel"),
)
def keep_channels(image: ArrayLike, **options: Any) -> Any:
    """Leave out all channels but those chosen.

    The recipe drops the others, so to a channel that it keeps this step does nothing.

    Examples
    --------
    >>> keep_channels([1, 2]).tolist()
    [1, 2]
    """
    return call("keep_channels", image, options)
