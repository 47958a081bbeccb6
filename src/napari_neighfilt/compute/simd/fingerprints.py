"""Cache keys: text that differs whenever two Python values could lead to different compiled code.

Names are not enough for functions, since all lambdas share one. So a function's fingerprint
includes its bytecode, its defaults, the variables that it closes over and the globals that it uses.
Globals are skipped for functions in `TRACED_FOLDERS`, because any change to that source already
starts a new edition of the cache (see `cache.py`).
"""

import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# The folders of the package whose whole source is part of the cache's edition.
TRACED_FOLDERS = ("compute", "filters")
_TRACED_MODULES = tuple(f"{__name__.partition('.')[0]}.{folder}" for folder in TRACED_FOLDERS)
# Libraries assumed not to change, so that the globals of their functions are not followed.
_STABLE_LIBRARIES = {"numpy", "scipy", "llvmlite", *sys.stdlib_module_names}
_PLAIN = (int, float, complex, str, bytes, type(None), type(...), range, np.generic)


def fingerprint(value: Any, within: tuple[int, ...] = ()) -> str:
    """The cache key of `value`. `within` holds the ids of its containers, to stop at cycles."""
    if isinstance(value, np.dtype):
        return value.str  # its repr is slow
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):  # its repr leaves out the middle
        return f"array({value.dtype}, {value.shape}, {_digest(value.tobytes())})"
    if isinstance(value, CodeType):
        return _code(value)
    if isinstance(value, FunctionType | type) and _is_in_traced_source(value):
        code = _code(value.__code__) if isinstance(value, FunctionType) else ""
        return f"{value.__module__}.{value.__qualname__}{code}"
    if id(value) in within:
        return f"outer {within.index(id(value))}"
    parts = [fingerprint(part, (*within, id(value))) for part in _parts(value)]
    ordered = sorted(parts) if isinstance(value, set | frozenset) else parts
    return f"{type(value).__name__}({', '.join(ordered)})"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@lru_cache(maxsize=1024)
def _code(code: CodeType) -> str:
    constants = fingerprint(code.co_consts)
    return _digest(code.co_code + repr((constants, code.co_names, code.co_varnames)).encode())


def _is_in_traced_source(value: FunctionType | type) -> bool:
    """Whether it is defined at the top level of a module in `TRACED_FOLDERS`."""
    module = value.__module__ or ""
    return (
        module.startswith(_TRACED_MODULES)
        and vars(sys.modules[module]).get(value.__name__) is value
    )


def _is_known_by_name(module: str | None) -> bool:
    module = module or "builtins"
    return module.startswith(_TRACED_MODULES) or module.partition(".")[0] in _STABLE_LIBRARIES


def _parts(value: Any) -> Iterator[Any]:
    """The values whose fingerprints make up that of `value`."""
    if isinstance(value, tuple | list | set | frozenset):
        yield from value
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, FunctionType):
        yield from _function_parts(value)
    elif isinstance(value, partial):
        yield from (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, type):
        yield from _class_parts(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif dataclasses.is_dataclass(value):
        yield type(value)
        yield from (getattr(value, field.name) for field in dataclasses.fields(value))
    elif hasattr(value, "__wrapped__"):  # a cached function, or a static method
        yield value.__wrapped__
    elif inspect.isbuiltin(value) or isinstance(value, np.ufunc):
        yield from (getattr(value, "__module__", None), value.__name__)
    else:
        raise TypeError(
            f"a stencil depends on a {type(value).__name__}, whose changes the code cache cannot "
            "follow; use numbers, arrays, tuples, functions or dataclasses"
        )


def _function_parts(function: FunctionType) -> Iterator[Any]:
    yield from (function.__module__, function.__qualname__, function.__code__)
    yield from (function.__defaults__, function.__kwdefaults__)
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    if _is_known_by_name(function.__module__):
        return
    names = sorted(_names(function.__code__))
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        yield value
        if isinstance(value, ModuleType) and not _is_known_by_name(value.__name__):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> set[str]:
    """The names of the globals and attributes used by a function and its nested functions."""
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _class_parts(kind: type) -> Iterator[Any]:
    yield from (kind.__module__, kind.__qualname__)
    if not _is_known_by_name(kind.__module__) or "<locals>" in kind.__qualname__:
        yield from kind.__bases__
        yield from (item for item in vars(kind).items() if not item[0].startswith("__"))
