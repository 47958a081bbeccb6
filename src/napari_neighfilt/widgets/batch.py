"""The Batch widget: a recipe run on files."""

import os

import napari
from magicgui.widgets import CheckBox, ComboBox, LineEdit, TextEdit
from napari.layers import Layer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QUrl
from qtpy.QtWidgets import QTextEdit

from .. import batch, files
from .._errors import explain
from ..batch.entry import LASTING
from ..files.addresses import is_address
from ..files.formats import READ_SUFFIXES
from ..filters import STEPS
from ..filters.wording import describe
from ..history.chain import recipe_of
from ..recipe import Recipe
from ..recipe.imagej import translate_file
from .controls.layer_choice import LayerChoice
from .controls.parameters import narrow
from .docks.buttons import button
from .docks.dialogs import ask_for_folder, ask_to_open, ask_to_open_several, ask_to_save
from .docks.job import Job
from .docks.messages import notify_error, plain_label
from .docks.panel import Panel
from .layers.reading import is_image

_PATTERNS = " ".join(f"*{suffix}" for suffix, kind in READ_SUFFIXES.items() if kind != "zarr")
_IMAGES = f"Images ({_PATTERNS});;All files (*)"
_RECIPES = "Recipes (*.json);;All files (*)"
_RECIPES_AND_MACROS = "Recipes and ImageJ macros (*.json *.ijm);;All files (*)"
_COMPRESSION = [("Automatic", None), ("Lossless", True), ("None", False)]


class BatchWidget(Panel):
    """Runs a recipe, from a result layer or a file, on any number of files."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self.recipe: Recipe | None = None
        self.outcomes: list[batch.Outcome] = []
        self._remarks: list[str] = []  # on the run as a whole
        self._is_dry = False

        self.layer = LayerChoice(
            self.viewer,
            _is_result,
            none="Choose a result layer",
            name="layer",
            label="Recipe of",
            tooltip="Use the steps that made this layer.",
        )
        self.open = button("open", "Open recipe…", "Use the steps in a recipe file.")
        self.save = button("save", "Save recipe…", "Keep these steps, for neighfilt apply too.")
        self.steps = plain_label("steps", tooltip="The steps that each file goes through.")
        self.inputs = _text_box(
            "inputs", "Inputs", "Files, folders, or HTTP addresses of OME-Zarrs, one a line.", 70
        )
        self.inputs.native.setPlaceholderText("Files or folders, one a line")
        self.add_files = button("add_files", "Add files…", "Add image files.")
        self.add_folder = button(
            "add_folder", "Add folder…", "Add an OME-Zarr, or all images in and below a folder."
        )
        self.output = LineEdit(name="output", label="Output", tooltip="The folder for the results.")
        self.browse = button("browse", "…", "Choose the folder for the results.")
        self.format = ComboBox(
            name="format",
            label="Format",
            choices=[(title, key) for key, title in files.FORMATS.items()],
            tooltip="The format of the results.",
        )
        self.overwrite = CheckBox(
            name="overwrite",
            text="Replace existing results",
            tooltip="Otherwise they are kept, so that a second run finishes the rest. "
            "Inputs are never replaced.",
        )
        self.axes = _line(
            "axes",
            "Axes",
            "From each file",
            "For files that lack or misstate their axes: a letter each of T, C, Z, Y, X, "
            "and S for RGB colours, such as ZYX.",
        )
        self.compress = ComboBox(
            name="compress",
            label="Compression",
            choices=_COMPRESSION,
            tooltip="Compressed results are smaller, and slower to write. Automatic does as the "
            "input does, but leaves TIFF for ImageJ uncompressed.",
        )
        self.scheduler = _line(
            "scheduler",
            "Scheduler",
            "None: use this computer",
            "The address of a Dask cluster whose workers see these files at these paths.",
        )
        self.include = _line(
            "include",
            "Include",
            "All images",
            "Only inputs whose name, or a folder's, matches one of these patterns, "
            "such as *.tif; day1/*_GFP*. Case is ignored.",
        )
        self.exclude = _line(
            "exclude", "Exclude", "Such as *_preview*; bad", "Not the inputs that match a pattern."
        )
        self.report = _line(
            "report",
            "Report",
            "Such as report.csv",
            "A CSV file with each input's outcome, time, measured figures and notes. "
            "A plain name goes into the output folder.",
        )
        self.log = _text_box("log", "", "What became of each file.", 130)
        self.log.read_only = True
        self.log.native.setLineWrapMode(QTextEdit.LineWrapMode.WidgetWidth)
        self.run = button("run", "Run", "Filter the files in the background.")
        self.dry_run = button(
            "dry_run",
            "Dry run",
            "Change nothing: say what would be done or refused, and the disk space needed.",
        )
        narrow(self.format)
        narrow(self.compress)
        self.arrange(
            [
                self.layer,
                (self.open, self.save),
                self.steps,
                self.inputs,
                (self.add_files, self.add_folder),
                (self.output, self.browse),
                self.format,
                self.overwrite,
            ],
            [self.include, self.exclude, self.report, self.axes, self.compress, self.scheduler],
            [self.progress, (self.run, self.dry_run, self.cancel), self.status, self.log],
        )
        self.show_row(self.log, False)

        self.layer.changed.connect(self._take_layer)
        self.open.changed.connect(self._open_recipe)
        self.save.changed.connect(self._save_recipe)
        self.add_files.changed.connect(self._add_files)
        self.add_folder.changed.connect(self._add_folder)
        self.browse.changed.connect(self._choose_output)
        self.run.changed.connect(self._run)
        self.dry_run.changed.connect(self._run_dry)
        self.inputs.native.textChanged.connect(self._refresh)  # magicgui drops this signal
        self.output.changed.connect(self._refresh)
        self.runner.busy_changed.connect(self._enable_run)
        self._show_recipe(None)
        active = self.viewer.layers.selection.active
        if active is not None and _is_result(active):
            self.layer.value = active

    def set_recipe(self, recipe: Recipe) -> None:
        """Use `recipe` for the next run."""
        self.layer.value = None
        self._show_recipe(recipe)

    def _show_recipe(self, recipe: Recipe | None, otherwise: str = "No recipe yet.") -> None:
        self.recipe = recipe
        self.save.enabled = recipe is not None
        if recipe is None:
            self.steps.value = otherwise
        else:
            lines = [
                f"{n}. {describe(STEPS[step['filter']], step)}"
                for n, step in enumerate(recipe.steps, 1)
            ]
            self.steps.value = "\n".join(lines) or "No steps: files are only copied or converted."
        self._refresh()

    def _take_layer(self, layer: Layer | None) -> None:
        if layer is not None:
            try:
                self._show_recipe(recipe_of(layer))
            except ValueError as error:
                self._show_recipe(None, str(error))

    def _open_recipe(self) -> None:
        if path := ask_to_open(self, "Open a recipe", _RECIPES_AND_MACROS):
            try:
                if path.lower().endswith(".ijm"):
                    self._open_macro(path)
                else:
                    self.set_recipe(Recipe.load(path))
            except (OSError, ValueError) as error:
                notify_error(error, "Batch")

    def _open_macro(self, path: str) -> None:
        report = translate_file(path)
        if problem := report.problem("To skip lines or give values, use the Recipe widget."):
            raise ValueError(problem)
        self.set_recipe(Recipe(report.steps))
        self.steps.value = "\n".join([self.steps.value, *report.remarks()])

    def _save_recipe(self) -> None:
        try:
            path = ask_to_save(self, "Save the recipe", "recipe.json", _RECIPES)
            if path and self.recipe is not None:
                self.recipe.save(path)
        except (OSError, ValueError) as error:
            notify_error(error, "Batch")

    def _add_files(self) -> None:
        self._add(ask_to_open_several(self, "Add files", _IMAGES))

    def _add_folder(self) -> None:
        if folder := ask_for_folder(self, "Add a folder"):
            self._add([folder])

    def _add(self, paths: list[str]) -> None:
        self.inputs.native.setPlainText("\n".join([*self.inputs.value.splitlines(), *paths]))

    def _choose_output(self) -> None:
        if folder := ask_for_folder(self, "Folder for the results"):
            self.output.value = folder

    def _missing(self) -> str:
        if self.recipe is None:
            return "Choose a result layer or open a recipe."
        if not self.inputs.value.strip():
            return "Add files or a folder."
        return "" if self.output.value.strip() else "Choose a folder for the results."

    def _enable_run(self) -> None:
        self.run.enabled = self.dry_run.enabled = not (self.runner.busy or self._missing())

    def _refresh(self) -> None:
        self._enable_run()
        if not self.runner.busy:
            self.status.value = self._missing()

    def _run(self) -> None:
        self._start(is_dry=False)

    def _run_dry(self) -> None:
        self._start(is_dry=True)

    def _start(self, is_dry: bool) -> None:
        if self.recipe is None:
            return
        try:
            settings = batch.Settings(
                self.recipe,
                self.format.value,
                self.axes.value.strip() or None,
                self.compress.value,
                self.overwrite.value,
            )
        except ValueError as error:
            self._failed(error)
            return
        inputs = [line for line in self.inputs.value.splitlines() if line.strip()]
        output, scheduler = self.output.value, self.scheduler.value.strip() or None
        include, exclude = _patterns(self.include.value), _patterns(self.exclude.value)
        table = self.report.value.strip()

        def work(job: Job) -> list[batch.Outcome]:
            folder = _typed_path(output)
            return batch.run(
                settings,
                map(_typed_path, inputs),
                folder,
                scheduler=scheduler,
                report=lambda outcome: job.post(self._report, outcome),
                say=lambda text: job.post(self._on_message, text),
                include=include,
                exclude=exclude,
                dry_run=is_dry,
                report_file=_inside(folder, _typed_path(table)) if table else None,
            )

        self.outcomes, self._remarks, self._is_dry = [], [], is_dry
        self.log.native.clear()
        self.show_row(self.log, True)
        self.status.value = "Starting…"
        self.runner.start(work, self._done, title="Batch", failed=self._failed)

    def _on_message(self, text: str) -> None:
        self.status.value = text
        if text.startswith(LASTING):
            self._remarks.append(text)
            self._log(text)

    def _report(self, outcome: batch.Outcome) -> None:
        self.outcomes.append(outcome)
        self._log(str(outcome))
        self.status.value = f"{batch.summary(self.outcomes)} so far"

    def _log(self, text: str) -> None:
        cursor = self.log.native.textCursor()
        cursor.movePosition(cursor.MoveOperation.End)
        cursor.insertText(f"{text}\n")  # as plain text, never HTML
        self.log.native.setTextCursor(cursor)

    def _done(self, outcomes: list[batch.Outcome]) -> None:
        failures = [outcome for outcome in outcomes if outcome.status == "failed"]
        if failures:
            others = [outcome for outcome in outcomes if outcome.status != "failed"]
            self.log.native.setPlainText("\n".join(map(str, [*failures, *self._remarks, *others])))
        if self._is_dry:  # whose last remark is on the disk space
            self.status.value = f"Dry run: {batch.summary(outcomes)}. {self._remarks[-1]}."
            return
        self.status.value = f"Done: {batch.summary(outcomes)}."
        if failures:
            show_warning(f"Batch: {batch.summary(outcomes)}. Its log names the files.")

    def _failed(self, error: BaseException) -> None:
        self.status.value = explain(error)
        notify_error(error, "Batch")


def _is_result(layer: Layer) -> bool:
    return is_image(layer) and "neighfilt" in layer.metadata


def _text_box(name: str, label: str, tooltip: str, height: int) -> TextEdit:
    box = TextEdit(name=name, tooltip=tooltip)
    box.label = label
    box.native.setAcceptRichText(False)
    box.native.setLineWrapMode(QTextEdit.LineWrapMode.NoWrap)
    box.native.setFixedHeight(height)
    return box


def _line(name: str, label: str, placeholder: str, tooltip: str) -> LineEdit:
    line = LineEdit(name=name, label=label, tooltip=tooltip)
    line.native.setPlaceholderText(placeholder)
    return line


def _patterns(text: str) -> list[str]:
    return [pattern for part in text.split(";") if (pattern := part.strip().strip('"'))]


def _typed_path(text: str) -> str:
    """A path or address as typed, pasted in quotes, or dropped from a file manager."""
    text = text.strip().strip('"')
    return str(QUrl(text).toLocalFile()) if text.startswith("file:") else os.path.expanduser(text)


def _inside(folder: str, path: str) -> str:
    """`path`, taken from `folder` if it is relative."""
    return path if is_address(path) else os.path.join(folder, path)
