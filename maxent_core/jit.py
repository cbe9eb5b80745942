"""The decorators that compile kernels, and the cache of their machine code.

numba's own cache refuses to work without a writable folder or from a zip, shares an unlocked index between
processes, and misses a change to a callee in another file. This one keeps a single file per signature,
replaced atomically and stamped with all the code and constants that went into it. It takes names that are private to
numba, which is why setup.py bounds numba's release.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types import unliteral
from numba.extending import is_jitted
from numpy.typing import ArrayLike, DTypeLike

from maxent_core.errors import MaxentError
from maxent_core.machine import user_cache

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise MaxentError("NUMBA_DISABLE_JIT is set, but the kernels emit vector code and run only compiled. Unset it.")

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_njit: Any = numba.njit  # its annotations leave out the options and attributes used here
_LIBRARIES = ("numba", "numpy", "llvmlite", *sys.stdlib_module_names)
_waiting: list[Callable[[], None]] = []


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on the first call from Python, or load from the cache."""
    dispatcher = _njit(function, **OPTIONS)
    dispatcher._cache = cache = StampedCache(dispatcher)
    dispatcher.compile = cache.one_process_at_a_time(dispatcher.compile)
    return dispatcher


class _Inner(CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # numba would jump to the entry that was never compiled.
        raise TypeError(f"{self.py_func.__name__} can be called only from a kernel. From Python, call its py_func.")

    def get_call_template(self, given: Any, keywords: Any) -> Any:
        # numba would compile it again for every constant that a caller passes.
        return super().get_call_template(tuple(map(unliteral, given)), keywords)


def inner(function: Callable[..., Any]) -> Any:
    """Compile as a part of the kernels that call it. It has no entry from Python: use its `py_func` there."""
    dispatcher = _njit(function, no_cpython_wrapper=True, **OPTIONS)
    dispatcher.__class__ = _Inner
    return dispatcher


@contextlib.contextmanager
def on_first_compile(callback: Callable[[], None]) -> Iterator[None]:
    """Call back once, if a kernel turns out not to be in the cache."""
    _waiting.append(callback)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            _waiting.remove(callback)


def readonly(values: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """Return a contiguous read-only view or copy, since numba compiles anew for every mix of array flags."""
    array = np.asarray(values, dtype, order="C")
    view = array.view() if array.flags.aligned else array.copy()
    view.flags.writeable = False
    return view


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "maxent-itemsets")
    yield Path(__file__).parent / "__pycache__"
    if cache := user_cache():
        yield cache
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            shared = Path(tempfile.gettempdir(), f"maxent-itemsets-{os.getuid()}")
            shared.mkdir(mode=0o700, exist_ok=True)
            found = shared.lstat()
            # Whoever can write to the cache can run code as this user.
            if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
                yield shared


@functools.cache
def cache_folder() -> Path | None:
    """Return the first folder that can be written to, if there is one."""
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _names_in(code: CodeType) -> list[str]:
    nested = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names_in(constant)]
    return [*code.co_names, *nested]


def _ingredients(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """Yield the bytecode and constants that compiling `value` freezes; `names` are those its user mentions."""
    is_kernel = is_jitted(value)
    value = value.py_func if is_kernel else getattr(value, "_defn", value)  # the definition of an intrinsic
    if isinstance(value, FunctionType | ModuleType):
        home = value.__module__ if isinstance(value, FunctionType) else value.__name__
        visit = (value, *names) if isinstance(value, ModuleType) else value
        # This module's state, such as who waits for a compile, goes into no machine code.
        if visit in seen or home == __name__ or str(home).partition(".")[0] in _LIBRARIES:
            return
        seen.add(visit)
    parts: list[Any] = []
    if isinstance(value, FunctionType):
        names = _names_in(value.__code__)
        parts = [value.__code__, value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
        parts += [value.__globals__.get(name) for name in names]
        if not is_kernel:
            # What extends numba may rely on operators that its module registers, which no kernel names.
            parts += [found for found in value.__globals__.values() if isinstance(found, FunctionType)]
    elif isinstance(value, ModuleType):
        parts = [vars(value).get(name) for name in names]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, tuple | list):
        parts = [len(value), *value]
    elif isinstance(value, frozenset):
        parts = sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        parts = [str(value.dtype), value.shape, value.tobytes()]
    elif isinstance(value, int | float | str | bytes | np.generic | type):
        yield value
    for part in parts:
        yield from _ingredients(part, names, seen)


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:20]


class StampedCache(NullCache):
    """The compiled signatures of one kernel. Whatever goes wrong with a file, the kernel is just compiled."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher
        self.name = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}"

    @functools.cached_property
    def stamp(self) -> bytes:
        return _digest([OPTIONS, *_ingredients(self.dispatcher, [], set())]).encode()

    def _file(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        checked = os.environ.get("NUMBA_BOUNDSCHECK")
        platform = (sys.version, numba.__version__, np.__version__, checked, codegen.magic_tuple())
        return folder and folder / f"{self.name}-{_digest((str(signature), platform))}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Machine code needs numba's runtime alone. numba's own cache also imports all that compiling takes.
        rtsys.initialize(target_context)
        if file := self._file(sig, target_context.codegen()):
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                stamp, _, stored = file.read_bytes().partition(b"\n")
                if stamp == self.stamp:
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored))
        while _waiting:
            _waiting.pop()()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if (file := self._file(sig, cres.codegen)) and not cres.library.has_dynamic_globals:
            draft = file.with_suffix(f".{os.urandom(8).hex()}.tmp")
            with contextlib.suppress(OSError):
                try:
                    draft.write_bytes(self.stamp + b"\n" + serialize.dumps(cres._reduce()))
                    draft.replace(file)
                finally:
                    draft.unlink(missing_ok=True)

    def one_process_at_a_time(self, compile_or_load: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Make workers that start together wait for the first one's result, rather than all compile."""

        def locked(signature: Any) -> Any:
            # numba's lock comes first, or two threads could each hold one lock and wait for the other.
            with global_compiler_lock, contextlib.ExitStack() as held:
                if folder := cache_folder():
                    with contextlib.suppress(OSError, ImportError):
                        import fcntl

                        fcntl.lockf(held.enter_context(open(folder / f"{self.name}.lock", "ab")), fcntl.LOCK_EX)
                if gc.isenabled():  # collecting the compiler's many small objects would add a sixth to its time
                    gc.disable()
                    held.callback(gc.enable)
                return compile_or_load(signature)

        return locked
