"""All that calox uses of numba beyond its documented interface, which a new numba may change.

The lock has a fallback, and without the cache's setting there is no cache. If anything else is
missing, `compilation` says which numba to install.
"""

import contextlib
import threading
from collections.abc import Iterator

import numba

try:
    compiler_lock = numba.core.compiler_lock.global_compiler_lock
except AttributeError:  # then a `setting` may reach what another library compiles at that moment
    compiler_lock = threading.RLock()

# No reference counts on arrays, and no entry point for C. A helper needs none for Python either.
DRIVER_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
HELPER_OPTIONS = {**DRIVER_OPTIONS, "no_cpython_wrapper": True}


@contextlib.contextmanager
def setting(name: str, value: object) -> Iterator[None]:
    """Change what numba reads from the environment, for a moment. Hold `compiler_lock`."""
    before = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, before)
