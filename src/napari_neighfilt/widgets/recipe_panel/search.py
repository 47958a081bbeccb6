"""Finding a filter by any of its names, best match first. Nothing here needs Qt."""

import re
from typing import NamedTuple

from ...filters import STEPS
from ...filters.declaration import Filter

_LIBRARY = re.compile(r"^\s*(\w+\.)+(?=\w)")  # as in skimage.filters.median


class Match(NamedTuple):
    declaration: Filter
    name: str  # its other name that was found, if the title was not
    method: str  # the value of its `method` that was asked for, if any


def search(text: str) -> list[Match]:
    """The filters that `text` may mean: by a name, else by their purpose, else by their help."""
    asked = _words(_LIBRARY.sub("", text))
    offered = [each for name, each in STEPS.items() if each.shown_in == name]
    found = filter(None, (_ranked_match(asked, each) for each in offered))
    return [match for _, match in sorted(found, key=lambda f: (f[0], f[1].declaration.title))]


def _ranked_match(asked: list[str], declaration: Filter) -> tuple[int, Match] | None:
    """How the filter fits the words, with a rank that is 0 for the best kind of fit."""
    methods = next((p.choices for p in declaration.parameters if p.name == "method"), ())
    own = [declaration.title, declaration.name]
    # A method that is called as a filter is, such as "median", must not rival that filter.
    others = [*declaration.also_called, *(each.title() for each in methods if each not in STEPS)]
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
                method = next((each for each in methods if each in asked + _words(name)), "")
                return rank, Match(declaration, name, method)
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
