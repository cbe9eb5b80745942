"""The decorators that compile kernels, and the cache of their machine code.

numba's own cache refuses to work without a writable folder or from a zip, shares an unlocked index between
processes, and misses a change to a callee in another file. This one keeps a single file per signature,
replaced atomically and stamped with a hash of the sources that went into it. It takes names that are private to
numba, which is why setup.py bounds numba's release. A stale or damaged file is compiled again, and a process waits for
another that is compiling the same kernel.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types import unliteral
from numpy.typing import ArrayLike, DTypeLike

from maxent_core.base.machine import user_cache
from maxent_core.errors import MaxentError
from maxent_core.progress import log

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise MaxentError("NUMBA_DISABLE_JIT is set, but the kernels emit vector code and run only compiled. Unset it.")

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
QUIET_WAIT_SECONDS, MOST_WAIT_SECONDS = 10, 60
# The one form in which this package's modules import each other at their top. A test holds them to it.
_IMPORT = re.compile(r"^from (maxent_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_njit: Any = numba.njit  # its annotations leave out the options and attributes used here
_out_of_patience = threading.Event()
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


def _locked(lock: IO[bytes]) -> bool:
    """Try to lock this file. Where nothing can be locked, go on as if it were."""
    try:
        import fcntl

        fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (OSError, ImportError) as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def _wait_for(lock: IO[bytes]) -> None:
    """Take the lock, unless its holder is so slow that it may be suspended. Then wait for nobody again."""
    started, is_said = time.monotonic(), False
    while not _locked(lock) and not _out_of_patience.is_set():
        waited = time.monotonic() - started
        if waited > QUIET_WAIT_SECONDS and not is_said:
            log.info("Waiting for another process that is compiling the same kernel")
            is_said = True
        if waited > MOST_WAIT_SECONDS:
            log.warning("Another process, which may be suspended, still holds %s. Compiling without it.", lock.name)
            _out_of_patience.set()
        time.sleep(0.02)


@functools.cache
def _source_of(module: str) -> str:
    """Return a module's source, also from a zip. One that has none gets a text that matches no earlier stamp."""
    with contextlib.suppress(AttributeError, ImportError, KeyError):
        loader: Any = sys.modules[module].__loader__
        if (source := loader.get_source(module)) is not None:
            return str(source)
    return os.urandom(16).hex()


@functools.cache
def _stamp_of(module: str) -> bytes:
    """Hash the source of a module, and of every module of this package that it imports, directly or not."""
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _source_of(name)
            for stem, names in _IMPORT.findall(sources[name]):
                # What is imported from a package may be a module.
                members = (f"{stem}.{member}" for member in re.findall(r"\w+", names))
                waiting += [stem, *filter(sys.modules.__contains__, members)]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).digest()


class StampedCache(NullCache):
    """The compiled signatures of one kernel. Whatever goes wrong with a file, the kernel is just compiled."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher
        self.name = f"{dispatcher.py_func.__module__}.{dispatcher.py_func.__name__}"
        # Taken as the module is imported, since its files may change while the process lives.
        self.stamp = _stamp_of(dispatcher.py_func.__module__)
        self._until_compiled: list[contextlib.ExitStack] = []

    def _seal(self, stored: bytes) -> bytes:
        """Return the checksum of the stamp and the machine code. Damaged code would load, and then crash."""
        return hashlib.sha256(self.stamp + stored).hexdigest().encode()

    def _file(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        checked = os.environ.get("NUMBA_BOUNDSCHECK")
        platform = (sys.version, numba.__version__, np.__version__, OPTIONS, checked, codegen.magic_tuple())
        variant = hashlib.sha256(repr((str(signature), platform)).encode()).hexdigest()[:20]
        return folder and folder / f"{self.name}-{variant}.nbc"

    def _read(self, file: Path | None) -> bytes | None:
        with contextlib.suppress(OSError):
            seal, _, stored = (file.read_bytes() if file else b"").partition(b"\n")
            if seal == self._seal(stored):
                return stored
        return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Machine code needs numba's runtime alone. numba's own cache also imports all that compiling takes.
        rtsys.initialize(target_context)
        file = self._file(sig, target_context.codegen())
        stored = self._read(file)
        while not stored and _waiting:
            _waiting.pop()()
        if file and not stored:
            # Workers that start together wait for the first one's result, rather than all compile.
            with contextlib.suppress(OSError):
                _wait_for(self._until_compiled[-1].enter_context(file.with_name(f"{self.name}.lock").open("ab")))
            stored = self._read(file)
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored)) if stored else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if (file := self._file(sig, cres.codegen)) and not cres.library.has_dynamic_globals:
            draft, stored = file.with_suffix(f".{os.urandom(8).hex()}.tmp"), serialize.dumps(cres._reduce())
            with contextlib.suppress(OSError):
                try:
                    draft.write_bytes(self._seal(stored) + b"\n" + stored)
                    draft.replace(file)
                finally:
                    draft.unlink(missing_ok=True)

    def one_process_at_a_time(self, compile_or_load: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Hold the lock that `load_overload` takes until the kernel is saved, or has failed to compile."""

        def locked(signature: Any) -> Any:
            # numba's lock comes first, or two threads could each hold one lock and wait for the other.
            with global_compiler_lock, contextlib.ExitStack() as held:
                self._until_compiled.append(held)
                held.callback(self._until_compiled.pop)
                if gc.isenabled():  # collecting the compiler's many small objects would add a sixth to its time
                    gc.disable()
                    held.callback(gc.enable)
                return compile_or_load(signature)

        return locked
