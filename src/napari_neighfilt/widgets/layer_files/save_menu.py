"""File ▸ Save for our layers.

napari's dialog cannot be steered by a plugin. It proposes a layer's name without a suffix, so that
the ".64" of "σ=0.64" is taken for one, and it starts on a type that drops the calibration. So its
two commands show our dialog instead, if one of the layers is a result or comes from our reader.
Should the registry move, or the commands be renamed, napari's own dialog appears.
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari
from npe2 import PluginManager
from qtpy.QtWidgets import QApplication

from ..._errors import explain
from ...files.formats import TIFF_SUFFIXES
from ...history.chain import CHAIN
from ...in_use import check_unused
from ..docks.docking import PLUGIN
from ..internals import replace_command, unwrapped
from ..layers.reading import CHANNEL, TEMPORARY, has_pixels
from . import LayerData
from .shared import show_notes

if TYPE_CHECKING:  # every widget imports this module, and the writers take long to import
    from .save_dialog import FileType

_SAVE_ALL = "napari.window.file.save_layers_dialog"
_SAVE_SELECTED = f"{_SAVE_ALL}.selected"


def take_over_saving() -> None:
    """From now on, in every window of this process, File ▸ Save shows our dialog for our layers."""
    replace_command(_SAVE_ALL, partial(_offer_to_save, selected=False))
    replace_command(_SAVE_SELECTED, partial(_offer_to_save, selected=True))


def _offer_to_save(selected: bool) -> bool:
    """Show our dialog, unless the layers are none of our business. Returns whether it was shown."""
    from .save_dialog import ask_and_save

    if (viewer := unwrapped(napari.current_viewer())) is None:
        return False
    wanted = [each for each in viewer.layers if not selected or each in viewer.layers.selection]
    layers = [each for each in wanted if TEMPORARY not in each.metadata]
    ours = [each for each in layers if CHAIN in each.metadata or CHANNEL in each.metadata]
    if not ours:
        return False
    other_types = _other_types([each.as_layer_data_tuple() for each in layers])
    if not (other_types or all(map(has_pixels, layers))):
        return False
    title = f"Save {'selected' if selected else 'all'} layers"
    named_after = max(ours, key=lambda each: CHAIN in each.metadata)
    ask_and_save(viewer, QApplication.activeWindow(), title, layers, named_after, other_types)
    return True


def _other_types(layers: list[LayerData]) -> list["FileType"]:
    """The types of napari and of other plugins, as napari's dialog would list them."""
    from .save_dialog import FileType

    plugins = PluginManager.instance()
    return [
        FileType(
            f"{plugins.get_manifest(writer.command).display_name} {writer.display_name}".strip(),
            writer.filename_extensions,
            partial(_write_with, writer, layers),
        )
        for writer in plugins.iter_compatible_writers([kind for _, _, kind in layers])
        if writer.plugin_name != PLUGIN
    ]


def _write_with(writer: Any, layers: list[LayerData], path: Path) -> None:
    """Call another plugin's writer. One that fails leaves an earlier file as it was."""
    is_naparis = writer.plugin_name == "napari"
    if is_naparis and not writer.filename_extensions:  # a folder, with a file named for each layer
        layers = list(map(_named_as_a_file, layers))
    takes_one = sum(each.max() for each in writer.layer_type_constraints()) <= 1

    def write(target: Path) -> None:
        written = writer.exec(args=(str(target), *(layers[0][:2] if takes_one else [layers])))
        if not (written and target.exists()):
            raise ValueError("that type cannot hold these layers")

    try:
        if path.is_dir() or not writer.filename_extensions:
            write(path)
        else:
            check_unused(path)
            _through_a_draft(write, Path(os.path.realpath(path)), path.name)
    except Exception as error:  # another's writer can raise anything
        cause = explain(error)
        if not isinstance(error, OSError | ValueError):
            cause = f"that type cannot hold these layers ({cause})"
        raise OSError(f"{path.name} was not saved: {cause}") from error
    if is_naparis:
        show_notes(path, ["this type keeps pixels alone, without axes, calibration or history"])


def _through_a_draft(write: Callable[[Path], None], path: Path, name: str) -> None:
    """Write a hidden file called `name`, whose suffix tells the format, and move it to `path`."""
    from ...batch.staging import staging_folder

    with staging_folder(path.parent) as staging:
        (folder := staging / "draft").mkdir()
        write(folder / name)
        for made in list(folder.iterdir()):  # some formats have a second file beside the first
            os.replace(made, path if made.name == name else path.with_name(made.name))


def _named_as_a_file(layer: LayerData) -> LayerData:
    data, state, kind = layer
    if kind in ("image", "labels") and not state["name"].lower().endswith(TIFF_SUFFIXES):
        state = state | {"name": f"{state['name'].replace('/', '_')}.tif"}
    return data, state, kind
