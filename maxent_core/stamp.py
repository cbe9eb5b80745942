"""A digest of all the code and constants that compiling a kernel freezes into its machine code."""

import hashlib
import os
import sys
from collections.abc import Iterator
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from maxent_core.progress import log

# What these define is known by its name: their releases are part of a cached file's name, and the decorators' state,
# such as who waits for a compile, goes into no machine code.
_LIBRARIES = ("numba", "numpy", "llvmlite", *sys.stdlib_module_names)
_DECORATORS = f"{__package__}.base.jit"


def digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:20]


def stamp_of(kernel: Any) -> str:
    return digest(list(_ingredients(kernel, [], set())))


def _ingredients(value: Any, names: list[str], seen: set[Any]) -> Iterator[str]:
    """Yield text that changes whenever `value` does; `names` are those that its user mentions."""
    is_kernel = is_jitted(value)
    value = value.py_func if is_kernel else getattr(value, "_defn", value)  # the definition of an intrinsic
    if name := _library_name(value):
        yield name
        return
    if isinstance(value, FunctionType):
        names = _names_in(value.__code__)
    if isinstance(value, FunctionType | ModuleType | type):
        yield value.__name__
        if (value, *names) in seen:
            return
        seen.add((value, *names))
    parts = _function_parts(value, names, is_kernel) if isinstance(value, FunctionType) else _parts(value, names)
    if parts is None:
        yield _text(value)
        # The text of one of our own objects may leave out what it holds.
        is_ours = not _library_name(type(value))
        held = getattr(value, "__dict__", {}).items() if is_ours else ()
        parts = [type(value), *(pair for pair in held if not pair[0].startswith("_"))]
    for part in parts:
        yield from _ingredients(part, names, seen)


def _library_name(value: Any) -> str | None:
    """Name a module, class or function that is not ours."""
    if isinstance(value, ModuleType):
        home, name = value.__name__, "module"
    else:
        home, name = str(getattr(value, "__module__", None)), getattr(value, "__qualname__", "")
    is_foreign = home == _DECORATORS or home.partition(".")[0] in _LIBRARIES or isinstance(value, BuiltinFunctionType)
    return f"{home}.{name}" if name and is_foreign else None


def _names_in(code: CodeType) -> list[str]:
    nested = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant)]
    return [*code.co_names, *nested]


def _function_parts(function: FunctionType, names: list[str], is_kernel: bool) -> list[Any]:
    parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
    parts += [cell.cell_contents for cell in function.__closure__ or ()]
    parts += [function.__globals__.get(name) for name in names]
    if not is_kernel:
        # What extends numba may rely on operators that its module registers, which no kernel names.
        parts += [found for found in function.__globals__.values() if isinstance(found, FunctionType)]
    return parts


def _parts(value: Any, names: list[str]) -> list[Any] | None:
    """Return nothing for a value that its text describes."""
    if isinstance(value, ModuleType):
        return [vars(value).get(name) for name in names]
    if isinstance(value, type):
        return [value.__bases__, *(vars(value).get(name) for name in names)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_varnames, value.co_consts]
    if isinstance(value, tuple | list):
        return [type(value), len(value), *value]
    if isinstance(value, dict):
        return [len(value), *value.items()]
    if isinstance(value, set | frozenset):
        return [sorted(value, key=repr)]
    if isinstance(value, np.ndarray | np.generic):
        return [str(value.dtype), value.shape, value.tobytes()]
    return None


def _text(value: Any) -> str:
    text = repr(value)
    if " at 0x" in text and not isinstance(value, str | bytes):
        log.warning("A kernel is compiled at every run, since a change to %s could not be seen.", text)
        return os.urandom(16).hex()
    return text
