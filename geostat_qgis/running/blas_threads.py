"""OpenBLAS's own threads, which slow many small factorisations several times over when ours run too."""

from __future__ import annotations

import ctypes
import functools
import itertools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import scipy.linalg  # noqa: F401

# The libraries that these modules are linked to hold the controls, under the names of Linux or of numpy's wheels.
_MODULES = ("scipy.linalg.cython_lapack", "numpy.linalg._umath_linalg")
_NAMES = [
    f"{start}openblas_{{}}_num_threads{end}" for start in ("", "scipy_") for end in ("", "64_")
]
_lock = threading.Lock()
_holders: list[list[int]] = []


@functools.cache
def controls() -> list[tuple[Any, Any]]:
    """Return the functions that get and set each OpenBLAS's number of threads. Other libraries have none."""
    found = []
    for module, name in itertools.product(_MODULES, _NAMES):
        with suppress(AttributeError, KeyError, OSError):
            library = ctypes.CDLL(sys.modules[module].__file__)
            found.append(
                (getattr(library, name.format("get")), getattr(library, name.format("set")))
            )
    return found


@contextmanager
def single_threaded() -> Iterator[None]:
    """The setting is the whole process's, so the last run to leave restores what the first one found."""
    with _lock:
        _holders.append(_holders[0] if _holders else [get() for get, _ in controls()])
        for _, put in controls():
            put(1)
    try:
        yield
    finally:
        with _lock:
            counts = _holders.pop()
            for (_, put), count in zip(controls(), [] if _holders else counts):
                put(count)
