"""The stand-in for a control, for an argument that only measuring can give."""

from typing import Any

from magicgui.widgets.bases import ValuedContainerWidget

from ...filters.parameters import Parameter


class HeldValue(ValuedContainerWidget):
    """Holds any value of a parameter, such as a noise model, and shows nothing."""

    def __init__(self, parameter: Parameter, **kwargs: Any) -> None:
        self.parameter, self._held = parameter, parameter.default
        super().__init__(widgets=[], labels=False, nullable=True, **kwargs)

    def get_value(self) -> Any:
        return self._held

    def set_value(self, value: Any) -> None:
        if (value := self.parameter.check(value)) != self._held:
            self._held = value
            self.changed.emit(value)
