"""Shows the selected step's controls. Each filter's are made when first needed, and kept."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from weakref import ref

from magicgui.widgets import Container
from napari.layers import Image
from psygnal import Signal

from ..._errors import explain
from ...filters import STEPS
from ...recipe.steps import Step, checked
from ..applying.request import Call
from ..docks.keyboard import focus_on
from ..docks.panel import Panel
from ..filter_panel.readings import StepReading
from ..layers.headers import measured
from .draft import DraftRecipe
from .inputs import StepInputs
from .step_form import StepForm


def _holder(name: str) -> Container:
    holder: Container[Any] = Container(name=name, labels=False, gui_only=True)
    holder.label, holder.margins = "", (0, 0, 0, 0)
    return holder


class StepEditor:
    """Keeps the controls and the draft's selected step in agreement."""

    touched = Signal()  # a control has changed, but the draft has not
    fixed = Signal(dict)  # the selected step's measured figures are to become these arguments

    def __init__(
        self,
        panel: Panel,
        draft: DraftRecipe,
        suggest: Callable[[], None],
        inputs: StepInputs,
        targets: Callable[[], list[Image]],
    ) -> None:
        """`targets` gives all the layers that the steps run on."""
        self._inputs, self._targets = inputs, targets
        self._panel, self._draft, self._suggest = panel, draft, suggest
        self.everyday, self.rare = _holder("settings"), _holder("rare_settings")
        self.current: StepForm | None = None
        self._forms: dict[str, StepForm] = {}
        self._layer: Callable[[], Image | None] = lambda: None
        self._shown: tuple[Step, Any, Any] | None = None  # a step, those before it, and the image
        self._error = ""  # why the controls' values are not a valid step
        self._filling = False

    def __getitem__(self, name: str) -> Any:
        """A control of the selected step: a parameter's, "dtype", "units" or "scope"."""
        if self.current is None:
            raise KeyError(f"no step is selected, so there is no control {name!r}")
        form = self.current.form
        return (form.controls | {"units": form.units, "scope": form.scope.choice})[name]

    def follow(self, layer: Image | None, letters: str) -> None:
        """Show the selected step as it is for `layer`, whose axes are `letters`."""
        self._layer = (lambda: None) if layer is None else ref(layer)
        step, earlier = self._draft.step, self._draft.steps[: max(self._draft.selected, 0)]
        image = None if layer is None else (self._layer, letters, measured(layer).fingerprint())
        shown = None if step is None else (step, earlier, image)
        if shown != self._shown:
            self._shown, self._error = shown, ""
            self._show_form(None if step is None else self._form(step["filter"]))
            if step is not None and self.current is not None:
                with self._filling_in():
                    self.current.show(step, layer, self._inputs.after(layer, earlier))
        self.show_window(None)

    def new_step(self, name: str, settings: Mapping[str, Any] | None = None) -> Step:
        """A step of the filter `name` to follow the selected one, with defaults that suit that."""
        self._shown, layer, index = None, self._layer(), self._draft.selected + 1
        given = self._inputs.after(layer, self._draft.steps[:index])
        with self._filling_in():
            step = self._form(name).new_step(layer, given, settings or {})
        return step | self._cures(step, index)

    def set_arguments(self, arguments: Mapping[str, Any]) -> None:
        """Change the selected step by the function's arguments, with sizes in pixels."""
        if self.current is not None:
            with self._filling_in():
                scope = self.current.scope.choice.value  # three sizes need not mean z
                self.current.form.set_arguments(arguments)
                self.current.scope.choice.value = scope
            self._on_change()

    def take_focus(self) -> None:
        """Put the focus in the selected step's main number."""
        if self.current is not None and (control := self.current.form.main_control()) is not None:
            focus_on(control.native)

    def require_valid(self) -> None:
        """Raise a ValueError if the controls' values are not a valid step."""
        if self._error:
            raise ValueError(f"step {self._draft.selected + 1}: {self._error}")

    def show_window(self, call: Call | None) -> None:
        if self.current is not None:
            self.current.show_window(call)

    def show_reading(self, reading: StepReading) -> None:
        if self.current is not None:
            self.current.show_reading(reading)

    def allow_suggest(self, allowed: bool) -> None:
        if self.current is not None:
            self.current.suggest.enabled = allowed

    @contextmanager
    def _filling_in(self) -> Iterator[None]:
        former, self._filling = self._filling, True
        try:
            yield
        finally:
            self._filling = former

    def _cures(self, step: Step, index: int) -> Step:
        """The entries that would spare a step at this index its warnings."""
        return self._inputs.cures(
            self._layer(), [*self._draft.steps[:index], step], self._targets()
        )

    def _fix(self, arguments: Mapping[str, Any]) -> None:
        self.fixed.emit(arguments)

    def _release(self, names: Mapping[str, Any]) -> None:
        if (step := self._draft.step) is not None:
            self._draft.replace([{key: value for key, value in step.items() if key not in names}])

    def _form(self, name: str) -> StepForm:
        name = STEPS[name].shown_in
        if name not in self._forms:
            with self._filling_in():
                form = self._forms[name] = StepForm(
                    self._panel, name, self._on_change, self._suggest
                )
            form.form.figures.fixed.connect(self._fix)
            form.form.figures.released.connect(self._release)
            for holder, page in ((self.everyday, form.everyday), (self.rare, form.rare)):
                page.hide()
                holder.native.layout().addWidget(page)
        return self._forms[name]

    def _show_form(self, form: StepForm | None) -> None:
        if form is not self.current:
            for each, shown in ((self.current, False), (form, True)):
                if each is not None:
                    each.everyday.setVisible(shown)
                    each.rare.setVisible(shown)
            self.current = form

    def _on_change(self) -> None:
        former = self._draft.step
        if self._filling or self.current is None or former is None or self._shown is None:
            return
        try:
            with self._filling_in():
                step = checked(self.current.changed(former))
        except (ValueError, TypeError) as error:
            step, self._error = former, explain(error)
        else:
            self.current.mark_synced()
            self._shown, self._error = (step, *self._shown[1:]), ""
        if step == former:
            self.touched.emit()
            return
        # Cure what this very edit brought about, but never take back what it set.
        index = self._draft.selected
        needed_before = self._cures(former, index)
        cures = {
            name: value
            for name, value in self._cures(step, index).items()
            if name not in needed_before and step.get(name) == former.get(name)
        }
        if cures:
            self._shown = None  # so that the controls show them
        self._draft.adjust(step | cures)
