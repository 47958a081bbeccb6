"""Finding a filter by any of its names, best match first. Nothing here needs Qt."""

import re
from typing import Any, NamedTuple

from ...filters import STEPS
from ...filters.declaration import Filter

_LIBRARY = re.compile(r"^\s*(\w+\.)+(?=\w)")  # as in skimage.filters.median
# What some of the filters' other names say of the settings, beyond naming a method.
_MEANT: dict[str, dict[str, Any]] = {
    "8-bit": {"dtype": "uint8"},
    "img_as_ubyte": {"dtype": "uint8"},
    "16-bit": {"dtype": "uint16"},
    "32-bit": {"operation": "add", "value": 0, "dtype": "float32"},
    "astype": {"operation": "add", "value": 0, "dtype": "float32"},
    "Enhance Contrast": {"saturated": 0.35},
    "Square Root": {"operation": "sqrt"},
    "Clip": {"operation": "maximum"},
    "Average Intensity": {"method": "mean"},
}


class Match(NamedTuple):
    declaration: Filter
    name: str  # its other name that was found, if the title was not
    settings: dict[str, Any]  # that were asked for, such as its `method`


def search(text: str) -> list[Match]:
    """The filters that `text` may mean: by a name, else by their purpose, else by their help."""
    asked = _words(_LIBRARY.sub("", text))
    offered = [each for name, each in STEPS.items() if each.shown_in == name]
    found = filter(None, (_ranked_match(asked, each) for each in offered))
    # Among equals the very spelling counts, since LoG is not Log.
    ranked = sorted(found, key=lambda f: (f[0], f[1].name != text, f[1].declaration.title))
    return [match for _, match in ranked]


def _ranked_match(asked: list[str], declaration: Filter) -> tuple[int, Match] | None:
    """How the filter fits the words, with a rank that is 0 for the best kind of fit."""
    kinds = (p for p in declaration.parameters if p.name in ("method", "operation"))
    kind, methods = next(((p.name, p.choices) for p in kinds), ("", ()))
    own = [declaration.title, declaration.name]
    # A method that is called as a filter is, such as "median" or "max", must not rival it.
    distinct = [each for each in methods if not any(name.startswith(each) for name in STEPS)]
    others = [*declaration.also_called, *(each.replace("_", " ").title() for each in distinct)]
    description = (declaration.function.__doc__ or "").partition("Parameters\n")[0]
    tries = [
        (_is, own),
        (_is, others),
        (_starts, own),
        (_starts, others),
        (_has, own),
        (_has, others),
        (_has, [" ".join([*own, *others, "filter", "denoise" * declaration.denoises])]),
        (_has, [declaration.purpose]),
        (_has, [description]),
    ]
    for rank, (fits, texts) in enumerate(tries):
        for text in texts:
            if fits(asked, _words(text)):
                name = text if texts is others else ""
                said = {*asked, *_words(name)}
                method = max((m for m in methods if {*_words(m)} <= said), key=len, default="")
                settings = _MEANT.get(name) or ({kind: method} if method else {})
                return rank, Match(declaration, name, settings)
    return None


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())


def _is(asked: list[str], words: list[str]) -> bool:
    """Spaces do not count, and nor does the word that SciPy's names end in."""
    return "".join(words) in ("".join(asked), "".join(asked).removesuffix("filter"))


def _starts(asked: list[str], words: list[str]) -> bool:
    return "".join(words).startswith("".join(asked))


def _has(asked: list[str], words: list[str]) -> bool:
    return all(any(word.startswith(each) for word in words) for each in asked)
