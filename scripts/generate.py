"""Rewrite all that follows from the filters' declarations and the public docstrings.

    python scripts/generate.py

That is the filters' lines in the package's __init__.pyi, their entries in napari.yaml, and
docs/api.md. A test fails while any of them is out of date.
"""

import inspect
import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from _setup import ROOT, activated, run, test_environment

PACKAGE = ROOT / "src" / "napari_neighfilt"
PLUGIN = "napari-neighfilt"
# The public modules, and the names of those that have no __all__.
MODULES = dict.fromkeys(["kernels", "tuning", "files", "batch", "benchmark"]) | {
    "samples": ["load"]
}


def stub(text):
    """`text` with an export for each declared filter, and none for a filter that has gone."""
    from napari_neighfilt.filters import STEPS

    def still_exists(line):
        found = re.match(r"from (\.filters\S+) import (\w+)", line)
        return not found or hasattr(import_module(found[1], "napari_neighfilt"), found[2])

    old = re.findall(r"^from .*\n", text, re.MULTILINE)
    lines = set(filter(still_exists, old))
    for name, declared in STEPS.items():
        if not declared.is_function:
            continue
        module = declared.function.__module__.removeprefix("napari_neighfilt")
        lines.add(f"from {module} import {name} as {name}\n")
    return text.replace("".join(old), "".join(sorted(lines)))


def manifest(text):
    """`text` with each of its generated blocks written anew."""
    from napari_neighfilt.filters import STEPS
    from napari_neighfilt.filters.declaration import PURPOSES

    shown = sorted(
        (each.title, name)
        for name, each in STEPS.items()
        if each.shown_in == name and each.is_function
    )
    menus = {each: f"{PLUGIN}/{each.lower().replace(' ', '-')}" for each in PURPOSES}
    widgets = "napari_neighfilt.widgets.catalogue"

    def entries(purpose):
        names = [name for _, name in shown if STEPS[name].purpose == purpose]
        # napari ignores the order of this list. "@-1" is a place before the others, in no group.
        first = '    group: "@-1"\n'
        return "".join(
            f"  - command: {PLUGIN}.{name}\n" + first * STEPS[name].leads_menu for name in names
        )

    blocks = {
        "commands": [
            f"- id: {PLUGIN}.{name}\n  title: {title}\n  python_name: {widgets}:{name}\n"
            for title, name in shown
        ],
        "widgets": [
            f"- command: {PLUGIN}.{name}\n  display_name: {title}\n" for title, name in shown
        ],
        "submenus": [f"- id: {menu}\n  label: {label}\n" for label, menu in menus.items()],
        "menu": [f"- submenu: {menu}\n" for menu in menus.values()],
        "entries": [f"{menu}:\n{entries(purpose)}" for purpose, menu in menus.items()],
    }

    def block(found):
        indent, written = found["indent"], "".join(blocks[found["what"]])
        lines = "".join(indent + line for line in written.splitlines(keepends=True))
        return f"{found['start']}{lines}{indent}# end"

    start = r"(?P<start>(?P<indent> +)# The filters' (?P<what>\w+), from scripts/generate.py\n)"
    return re.sub(start + r".*? +# end", block, text, flags=re.DOTALL)


def reference(text):
    """`text` up to its marker, and then an entry for each public name."""
    import napari_neighfilt as nf

    marker = "<!-- scripts/generate.py writes the rest. -->\n"
    own = [name for name in nf.__all__ if not inspect.ismodule(getattr(nf, name))]
    parts = [text.partition(marker)[0] + marker, _section("nf", nf, own)]
    for name, exports in MODULES.items():
        module = getattr(nf, name)
        parts.append(_section(f"nf.{name}", module, exports or module.__all__))
    return "\n".join(parts)


def _section(title, module, names):
    rows = []
    for name in sorted(names, key=str.lower):
        value = getattr(module, name)
        rows.append(_row(name, value))
        for member in vars(value) if inspect.isclass(value) else ():
            method = getattr(value, member, None)
            if inspect.isroutine(method) and (member == "__call__" or member[0] != "_"):
                rows.append(_row(f"{name}.{member}", method))
    head = f"## {title}\n\n{_summary(module)}\n\n| Name | What it is |\n|---|---|\n"
    return head + "".join(rows)


def _row(name, value):
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return f"| `{name}` | {_contents(value)} |\n"
    return f"| `{name}{_arguments(value)}` | {_summary(value)} |\n"


def _contents(value):
    if callable(value):
        return "A type, for annotations."
    keys = ", ".join(f"`{key}`" for key in value)
    return f"A dictionary with the keys {keys}." if isinstance(value, dict) else f"{keys}."


def _summary(value):
    if not inspect.getdoc(value):
        raise ValueError(f"{value.__qualname__} is public, so it needs a docstring")
    return " ".join(inspect.getdoc(value).split("\n\n")[0].split()).replace("|", "\\|")


def _arguments(function):
    """The signature without annotations, and with a filter's shared options as one word."""
    from napari_neighfilt.filters import STEPS

    if inspect.isclass(function) and issubclass(function, Warning):
        return ""
    parameters = list(inspect.signature(function).parameters.values())
    if declared := next((each for each in STEPS.values() if each.function is function), None):
        own = ["image", *(parameter.name for parameter in declared.parameters)]
        parameters = [each for each in parameters if each.name in own]
        parameters.append(inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD))
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return re.sub(r"<factory>|<function .*? at 0x\w+>", "…", str(inspect.Signature(bare)))


WRITERS = {
    PACKAGE / "__init__.pyi": stub,
    PACKAGE / "napari.yaml": manifest,
    ROOT / "docs" / "api.md": reference,
}


def main():
    spec = find_spec("napari_neighfilt")
    if spec is None or Path(spec.origin).parent != PACKAGE:  # this Python lacks this checkout
        scripts = test_environment()
        return run(scripts / "python", __file__, env=activated(scripts))
    for path, writer in WRITERS.items():
        old = path.read_text("utf-8")
        if (new := writer(old)) != old:
            path.write_text(new, "utf-8", newline="\n")
            print(f"Rewrote {path.relative_to(ROOT)}")
            if writer is stub:  # the package was imported with the exports that it had before
                return run(sys.executable, __file__)
    return 0


if __name__ == "__main__":
    sys.exit(main())
