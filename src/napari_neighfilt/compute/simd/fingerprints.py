"""Text that differs whenever two values would be traced into different code.

A function is described by what it does, not by its name, which two lambdas share. That takes in
its defaults, the variables that it closes over, and the globals that it names. The cache's edition
covers this package's source, so less is needed for its own functions, and never their globals.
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
_COVERED = tuple(f"{__name__.partition('.')[0]}.{folder}" for folder in TRACED_FOLDERS)
_SETTLED = {"numpy", "scipy", "llvmlite", *sys.stdlib_module_names}  # known by name alone
_PLAIN = (int, float, complex, str, bytes, type(None), type(...), range, np.generic)


def fingerprint(value: Any, within: tuple[int, ...] = ()) -> str:
    """`within` holds the ids of the functions and classes being described, which may recurse."""
    if isinstance(value, np.dtype):
        return value.str  # its repr is slow
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, np.ndarray):  # its repr leaves out the middle
        return f"array({value.dtype}, {value.shape}, {_digest(value.tobytes())})"
    if isinstance(value, CodeType):
        return _code(value)
    if isinstance(value, FunctionType | type) and _is_covered(value):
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


def _is_covered(value: FunctionType | type) -> bool:
    """Whether its name finds it in source that the cache's edition stands for."""
    module = value.__module__ or ""
    return module.startswith(_COVERED) and vars(sys.modules[module]).get(value.__name__) is value


def _is_known_by_name(module: str | None) -> bool:
    module = module or "builtins"
    return module.startswith(_COVERED) or module.partition(".")[0] in _SETTLED


def _parts(value: Any) -> Iterator[Any]:
    """All that a value's effect on the code depends on."""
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
    """The globals and attributes that a function and those inside it name."""
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _class_parts(kind: type) -> Iterator[Any]:
    yield from (kind.__module__, kind.__qualname__)
    if not _is_known_by_name(kind.__module__) or "<locals>" in kind.__qualname__:
        yield from kind.__bases__
        yield from (item for item in vars(kind).items() if not item[0].startswith("__"))
