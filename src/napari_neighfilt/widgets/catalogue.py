"""A widget class for each declared filter, under the names that the manifest uses."""

from functools import cache

import napari

from ..filters import STEPS
from .docks.docking import PLUGIN as PLUGIN
from .docks.docking import open_dock
from .filter_panel.arithmetic import ArithmeticForm
from .filter_panel.convolve import ConvolveForm
from .filter_panel.denoising import DenoiseForm
from .filter_panel.form import FilterForm
from .filter_panel.limits import RescaleForm, ThresholdForm
from .filter_panel.noise import NoiseForm
from .filter_panel.projection import ProjectionForm
from .filter_panel.widget import FilterWidget

_FORMS: dict[str, type[FilterForm]] = {
    "add_noise": NoiseForm,
    "arithmetic": ArithmeticForm,
    "convolve": ConvolveForm,
    "denoise": DenoiseForm,
    "project": ProjectionForm,
    "rescale": RescaleForm,
    "threshold": ThresholdForm,
}


def form_type(name: str) -> type[FilterForm]:
    """The class of the controls of the filter `name`."""
    return _FORMS.get(STEPS[name].shown_in, FilterForm)


@cache
def widget_class(name: str) -> type[FilterWidget]:
    """The widget class of the filter `name`. Convolve serves correlate too."""
    if STEPS[name].shown_in != name:
        return widget_class(STEPS[name].shown_in)
    members = {
        "declaration": STEPS[name],
        "form_type": form_type(name),
        "__doc__": STEPS[name].summary,
        "__module__": __name__,
    }
    return type(f"{name.title().replace('_', '')}Widget", (FilterWidget,), members)


def open_filter(viewer: "napari.viewer.Viewer", name: str) -> FilterWidget:
    """Dock the widget of the filter `name`, or bring it to the front, and return it."""
    widget: FilterWidget = open_dock(viewer, widget_class(name).declaration.title)
    widget.form.choose_filter(name)
    return widget


def __getattr__(name: str) -> type[FilterWidget]:
    """``catalogue:median`` in the manifest is the median's widget."""
    if name not in STEPS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return widget_class(name)
