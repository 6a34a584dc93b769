"""Control of OpenBLAS's own threads.

They slow many small factorisations several times over when our threads run too.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np
import scipy.linalg

# The libraries that these modules are linked to hold the controls, under the names of Linux or of
# numpy's wheels.
_MODULES = ("scipy.linalg.cython_lapack", "numpy.linalg._umath_linalg")
# Windows does not look into the libraries that a module is linked to. Wheels keep them here.
_WINDOWS_LIBRARIES = ("{package}.libs/*openblas*.dll", "{package}/.libs/*openblas*.dll")
_PREFIXES = ("", "scipy_")
_SUFFIXES = ("", "64_")

_lock = threading.Lock()
# For each run that is inside `single_threaded`, the numbers of threads that the first one found.
_saved_counts: list[list[int]] = []


class ThreadControl(NamedTuple):
    """The functions that get and set the number of threads of one OpenBLAS."""

    get_count: Callable[[], int]
    set_count: Callable[[int], object]


@functools.cache
def controls() -> list[ThreadControl]:
    """Return the control of each OpenBLAS that is loaded. Other libraries have none."""
    available = []
    for file, prefix, suffix in itertools.product(_library_files(), _PREFIXES, _SUFFIXES):
        with suppress(AttributeError, OSError):
            library = ctypes.CDLL(file)
            get_count = getattr(library, f"{prefix}openblas_get_num_threads{suffix}")
            set_count = getattr(library, f"{prefix}openblas_set_num_threads{suffix}")
            available.append(ThreadControl(get_count, set_count))
    return available


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold OpenBLAS to one thread.

    The setting is the whole process's, so the last run to leave restores what the first one found.
    """
    with _lock:
        if _saved_counts:
            _saved_counts.append(_saved_counts[0])
        else:
            _saved_counts.append([control.get_count() for control in controls()])
        for control in controls():
            control.set_count(1)
    try:
        yield
    finally:
        with _lock:
            counts = _saved_counts.pop()
            if not _saved_counts:
                for control, count in zip(controls(), counts):
                    control.set_count(count)


def _library_files() -> list[str]:
    files = [str(sys.modules[module].__file__) for module in _MODULES if module in sys.modules]
    for package, pattern in itertools.product((np, scipy), _WINDOWS_LIBRARIES):
        site = Path(package.__path__[0]).parent
        files += map(str, site.glob(pattern.format(package=package.__name__)))
    return files
