"""A filter with its parameters (a `Work`), written as a line: ``median radius=2 footprint=disk``.

A list (``radius=1,2,7``) or a range (``radius=3..5``) expands to one `Work` per value. ``(1 2 2)``
is one value per axis, and ``[0 1 0 | 1 4 1 | 0 1 0]`` is an array.
"""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .. import kernels
from ..filters import STEPS
from ..filters.declaration import Filter
from ..filters.parameters import Parameter, nearest
from ..filters.wording import notable

TIMEABLE = {name: each for name, each in STEPS.items() if each.is_function}
MAX_WORK = 2000
MAX_KERNEL_SIDE = 201

_SETTING = re.compile(r"\s*(\w+)\s*=\s*(\[[^\]]*\]|\([^)]*\)|[^\s,]+(?:\s*,\s*[^\s,]+)*)(?=\s|$)")
_GENERATED_KERNEL = re.compile(r"(dense|box|binomial)(\d{1,4}(?:x\d{1,4}){1,2})")
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Work:
    """A filter's name and the text of its parameters, as they are written in the CSV."""

    filter: str
    parameters: str

    def __str__(self) -> str:
        return f"{self.filter} {self.parameters}".strip()

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The keyword arguments that the text names, checked."""
        declared = _parameters(declaration(self.filter))
        settings = _settings(self.parameters, self.filter)
        return {name: _value(declared[name], text) for name, text in settings.items()}

    @cached_property
    def window(self) -> int | None:
        """The window's width in pixels; None if this version lacks the filter or a parameter."""
        try:
            arguments = self.arguments
            if not TIMEABLE[self.filter].has_window:
                return 1
            ndim = max([2, *map(_dimensions, arguments.values())])
            task = TIMEABLE[self.filter].prepare(
                (2**20,) * ndim, np.float32, **arguments, axes=tuple(range(ndim))
            )
        except (TypeError, ValueError):
            return None
        return TIMEABLE[self.filter].window_shape(task)[-1]

    @property
    def family(self) -> str:
        """The line without the parameter that sets the window's size; it names a curve in plots."""
        declared = TIMEABLE[self.filter].parameters if self.filter in TIMEABLE else ()
        sizes = [p for p in declared if p.kind in ("size", "kernel")]
        sizes = [p for p in sizes if re.search(rf"\b{p.name}=", self.parameters)]
        if not sizes:
            return str(self)
        # Where a Gaussian has a radius too, that sets the window and its sigma does not.
        name = max(sizes, key=lambda p: p.whole_pixels).name
        return " ".join(re.sub(rf"\b{name}=(\[[^\]]*\]|\([^)]*\)|\S+)", "", str(self)).split())


def brief(label: str) -> str:
    """A line of work, shortened for a plot or a table: ``median r=2 disk``."""
    label = re.sub(r"\b(footprint|kernel|method)=| divisor=auto\b", "", label)
    return label.replace("radius=", "r=").replace("sigma=", "σ=")


def declaration(name: str) -> Filter:
    """The filter called `name`."""
    if name not in TIMEABLE:
        hint = nearest(name, TIMEABLE) or f"; the filters are {', '.join(TIMEABLE)}"
        raise ValueError(f"there is no filter {name[:50]!r}{hint}")
    return TIMEABLE[name]


def parse(lines: str | Iterable[str | Work]) -> tuple[Work, ...]:
    """Expand `lines` into a `Work` for each setting, without repeats. ``#`` starts a comment."""
    found: dict[Work, None] = {}
    for entry in lines.splitlines() if isinstance(lines, str) else lines:
        if line := str(entry).partition("#")[0].strip():
            try:
                found.update(dict.fromkeys(_expand(line)))
            except (TypeError, ValueError) as error:
                raise ValueError(f"filter line {line[:60]!r}: {error}") from None
        if len(found) > MAX_WORK:
            raise ValueError(f"filters may stand for at most {MAX_WORK} settings in all")
    return tuple(found)


def line_for(name: str, arguments: Mapping[str, Any]) -> str:
    """The line that `parse` reads as this filter with these arguments."""
    settings = notable(declaration(name), arguments)
    return " ".join([name, *(f"{parameter.name}={_text(value)}" for parameter, value in settings)])


def _expand(line: str) -> list[Work]:
    name, _, rest = re.sub(r"\s", " ", line).partition(" ")
    name = name.lower()
    declared = _parameters(declaration(name))
    texts = _settings(rest, name)
    if "kernel" in declared and "kernel" not in texts:
        texts = {"kernel": "dense3x3", "divisor": "auto"} | texts
    choices = [
        [f"{key}={text}" for text in _alternatives(texts.get(key) or _text(parameter.default))]
        for key, parameter in declared.items()
        if key in texts or _always_shown(parameter)
    ]
    if math.prod(map(len, choices)) > MAX_WORK:
        raise ValueError(f"a line may stand for at most {MAX_WORK} settings")
    found = [Work(name, " ".join(words)) for words in itertools.product(*choices)]
    for work in found:
        TIMEABLE[name].check(work.arguments)
    return found


def _parameters(declared: Filter) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in declared.all_parameters}


def _always_shown(parameter: Parameter) -> bool:
    return parameter.kind == "size" and parameter.default is not None


def _settings(text: str, name: str) -> dict[str, str]:
    known = _parameters(declaration(name))
    settings: dict[str, str] = {}
    text = text.strip()
    while text:
        match = _SETTING.match(text)
        if match is None:
            raise ValueError(f"expected name=value, such as radius=2, got {text.strip()[:40]!r}")
        key = match[1].lower()
        if key not in known:
            hint = nearest(key, known) or f"; it takes {', '.join(known)}"
            raise ValueError(f"{name} has no parameter {key!r}{hint}")
        if key in settings:
            raise ValueError(f"{key} is given twice; write a list such as radius=1,2")
        settings[key] = match[2]
        text = text[match.end() :]
    return settings


def _alternatives(text: str) -> list[str]:
    if text[0] == "(":
        return ["(" + " ".join(text[1:-1].replace(",", " ").split()) + ")"]
    if text[0] == "[":
        return [" ".join(text.replace(";", " | ").split())]
    found: list[str] = []
    for word in map(str.strip, text.split(",")):
        if ends := re.fullmatch(r"(\d{1,9})\.\.(\d{1,9})", word):
            values = range(int(ends[1]), int(ends[2]) + 1)
            if not 1 <= len(values) <= MAX_WORK:
                raise ValueError(f"a range must rise and hold at most {MAX_WORK}, got {word}")
            found += map(str, values)
        else:
            found.append(word)
    return found


def _value(parameter: Parameter, text: str) -> Any:
    if text[0] == "[":
        planes = [kernels.parse(plane.replace("|", "\n")) for plane in text[1:-1].split("||")]
        return parameter.check(planes[0] if len(planes) == 1 else planes)
    if parameter.kind == "kernel":
        return _named_kernel(text)
    if text[0] == "(":
        return parameter.check(tuple(map(_scalar, text[1:-1].split())))
    return parameter.check(_scalar(text))


def _scalar(word: str) -> Any:
    for number in (int, float):
        try:
            return number(word)
        except ValueError:
            pass
    return _WORDS.get(word.lower(), word)


def _named_kernel(name: str) -> np.ndarray:
    """A preset, or a kernel such as ``box5x5``.

    ``box`` and ``binomial`` kernels are separable. ``dense`` ones, of random weights 1 to 9, are
    not.
    """
    if name in kernels.PRESETS:
        return kernels.preset(name)["kernel"]
    match = _GENERATED_KERNEL.fullmatch(name)
    shape = tuple(map(int, match[2].split("x")))[::-1] if match else ()
    if match is None or any(side % 2 == 0 or side > MAX_KERNEL_SIDE for side in shape):
        raise ValueError(
            "kernel must be weights such as [0 1 0 | 1 4 1 | 0 1 0], a preset's name, or dense, "
            f"box or binomial with odd sides up to {MAX_KERNEL_SIDE}, such as dense5x5; "
            f"got {name[:40]!r}{nearest(name, kernels.PRESETS)}"
        )
    if match[1] == "dense":
        return np.random.RandomState(0).randint(1, 10, shape).astype(np.float64)
    if match[1] == "box":
        return np.ones(shape)
    rows = [np.array([math.comb(n - 1, k) / 2 ** (n - 1) for k in range(n)]) for n in shape]
    return reduce(np.multiply.outer, rows)


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        planes = value.reshape((1,) * (3 - value.ndim) + value.shape).astype(float).tolist()
        rows = [" | ".join(" ".join(map(_text, row)) for row in plane) for plane in planes]
        return "[" + " || ".join(rows) + "]"
    if isinstance(value, tuple | list):
        return "(" + " ".join(map(_text, value)) + ")"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def _dimensions(value: Any) -> int:
    return len(value) if isinstance(value, tuple) else np.ndim(value)
