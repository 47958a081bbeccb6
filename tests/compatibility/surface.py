"""What an installed release offers to programs, as JSON.

At a release, record it: python tests/compatibility/surface.py > tests/compatibility/VERSION.json
"""

import argparse
import inspect
import json
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest import mock

import yaml

MODULES = ["", ".kernels", ".benchmark", ".tuning", ".files", ".batch"]
SINGLE_NAMES = [(".samples", "load"), (".widgets.regions", "region_mask")]


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else shown(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def shown(default):
    return default.name if inspect.ismethod(default) else repr(default).split(" at 0x")[0]


def names():
    """Each export and public member, with its parameters if it has any."""
    listed = [(m, name) for m in MODULES for name in import_module(f"napari_neighfilt{m}").__all__]
    found = {}
    for module, name in listed + SINGLE_NAMES:
        value = getattr(import_module(f"napari_neighfilt{module}"), name)
        members = {f"nf{module}.{name}": value}
        for member in vars(value) if inspect.isclass(value) else ():
            if member == "__call__" or not member.startswith("_"):
                members[f"nf{module}.{name}.{member}"] = getattr(value, member)
        for path, each in members.items():
            found[path] = None
            if inspect.isroutine(each) or inspect.isclass(each):
                with suppress(ValueError):  # a warning's class has no signature
                    found[path] = parameters(each)
    return found


def flags():
    """For each command, its flags with their defaults and choices."""
    from napari_neighfilt import cli

    found = {}

    def record(parser, *_):
        found[parser.prog] = {
            flag: [repr(action.default), list(action.choices or ())]
            for action in parser._actions
            for flag in action.option_strings or [action.metavar]
        }
        raise SystemExit

    parser = argparse.ArgumentParser
    with mock.patch.multiple(parser, parse_args=record, parse_intermixed_args=record):
        for words in ([], ["apply"], ["bench"]):
            with suppress(SystemExit):
                cli.main(words)
    return found


def manifest():
    path = Path(import_module("napari_neighfilt").__file__).with_name("napari.yaml")
    offered = yaml.safe_load(path.read_text("utf-8"))["contributions"]
    return {
        "commands": [each["id"] for each in offered["commands"]],
        "widgets": [f"{each['command']}: {each['display_name']}" for each in offered["widgets"]],
        "samples": [each["key"] for each in offered["sample_data"]],
    }


def children():
    """The names of each widget's children."""
    import napari

    viewer, found = napari.Viewer(show=False), {}
    for entry in manifest()["widgets"]:
        title = entry.partition(": ")[2]
        _, widget = viewer.window.add_plugin_dock_widget("napari-neighfilt", title)
        found[title] = [child.name for child in widget if child.name]
    viewer.close()
    return found


if __name__ == "__main__":
    parts = []
    for part in (names, flags, manifest, children):
        rows = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part().items())
        parts.append(f'"{part.__name__}": {{\n{rows}\n}}')
    print("{\n" + ",\n".join(parts) + "\n}")
