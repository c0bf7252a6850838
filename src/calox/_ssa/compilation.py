"""Just-in-time compilation by numba, through a disk cache that a correct result never needs.

A *kernel* is a function generated from a model. A *driver* is the hand-written loop that calls it.
"""

import contextlib
import functools
import gc
import hashlib
import os
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs

from calox._ssa.compiled.numba_internals import DRIVER_OPTIONS, compiler_lock, setting

_POINTER = numba.types.CPointer(numba.float64)
_SIGNATURE = numba.int64(_POINTER, _POINTER, numba.int64, numba.int64)
_IMPORTS = """\
import numpy as np
from calox._ssa.compiled.intrinsics import select
from calox._ssa.compiled.memory_layout import DUE, PREVIOUS_TIME, TIME
from calox._ssa.compiled.random_numbers import load_stream, log, next_bits, store_stream, to_uniform

"""

_compiled: dict[object, Any] = {}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@functools.cache
def _fingerprint() -> str:
    """Names this code, compiler and processor. numba would miss a change in an inlined helper."""
    paths = [Path(__file__), *sorted(Path(__file__).parent.glob("compiled/*.py"))]
    target = [numba.__version__, np.__version__, sys.version, llvm.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them for every processor
        target.append(llvm.get_host_cpu_features().flatten())
    return _digest(repr([*map(Path.read_bytes, paths), target]))


def _cache_folder() -> Path:
    root = os.environ.get("CALOX_CACHE_DIR") or platformdirs.user_cache_dir("calox")
    return Path(root).absolute() / _fingerprint()


def _with_cache(
    stem: str, build: Callable[[bool], Any], prepare: Callable[[], object] = bool
) -> Any:
    """`build(True)` with numba's cache pointed at ours, or `build(False)` if that fails."""
    try:
        _cache_folder().mkdir(parents=True, exist_ok=True)
        prepare()
        if os.access(_cache_folder(), os.W_OK):  # else numba would write beside our sources
            with setting("CACHE_DIR", str(_cache_folder())):
                return build(True)
    except Exception:  # a read-only disk, a full one or a damaged entry, each with its own error
        with contextlib.suppress(OSError):
            for index in _cache_folder().glob(f"*/{stem}.*.nbi"):
                index.unlink()  # so that the next process makes the entry anew
    return build(False)


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """numba makes so many objects that looking for garbage would take an eighth of its time."""
    before = gc.get_threshold()
    gc.set_threshold(100 * before[0], *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _once(key: object, build: Callable[[], Any]) -> Any:
    if key not in _compiled:
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "simulate runs only as compiled code, but NUMBA_DISABLE_JIT is set. Unset it, and "
                "restart Python"
            )
        try:
            with compiler_lock, _rare_collections():
                if key not in _compiled:
                    _compiled[key] = build()
        except Exception as error:
            raise RuntimeError(
                f"numba {numba.__version__} could not compile the simulator, for the reason above. "
                'If it is newer than calox, try pip install "numba<0.69"'
            ) from error
    return _compiled[key]


def kernel(source: str) -> Any:
    """A C function pointer to the function ``kernel`` that `source` defines."""

    def build() -> Any:
        module = types.ModuleType(f"calox_kernel_{_digest(source)}")
        sys.modules[module.__name__] = module  # numba imports it when loading from the cache
        path = _cache_folder() / f"{module.__name__}.py"
        # numba caches only what has a file. The file is for that and for reading, and is never run.
        exec(compile(_IMPORTS + source, str(path), "exec"), vars(module))

        def publish() -> None:
            if not path.exists():
                draft = path.with_suffix(f".{os.urandom(8).hex()}")
                draft.write_text(_IMPORTS + source, encoding="utf-8")
                os.utime(draft, (1e9, 1e9))  # numba's stamp, the same whichever process wins
                draft.replace(path)

        def jit(cache: bool) -> Any:
            return numba.cfunc(_SIGNATURE, cache=cache, error_model="numpy")(module.kernel)

        return _with_cache(path.stem, jit, publish)

    return _once(source, build).ctypes


def driver(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A method's loop, compiled for these arguments' types. One build serves every model."""

    def jit(cache: bool) -> Any:
        signature = tuple(map(numba.typeof, arguments))
        options = {"nogil": True, "error_model": "numpy", **DRIVER_OPTIONS}
        # Its loops are short, so vectorising them would only slow down the compiler.
        with setting("LOOP_VECTORIZE", 0):
            return numba.njit(signature, cache=cache, **options)(function)

    stem = function.__module__.rpartition(".")[2]
    compiled: Callable[..., Any] = _once(function, lambda: _with_cache(stem, jit))
    return compiled
