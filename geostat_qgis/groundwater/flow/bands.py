"""LAPACK's banded routines, called so that threads run side by side.

scipy's own wrappers of these hold the interpreter's lock, under which an ensemble's members would take turns. So the
routines are reached through the addresses that scipy publishes for compiled code. The lock is let go only where BLAS
can be kept from starting threads of its own.
"""

from __future__ import annotations

import ctypes
import functools
from typing import Any

import numpy as np
from scipy.linalg import cython_lapack

from ...running.blas_threads import controls

_NAME = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_ADDRESS = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
# LAPACK's integers, as the routines' signatures name them.
INTEGER = np.intc if b", int *" in _NAME(cython_lapack.__pyx_capi__["dpbtrf"]) else np.int64


def call(name: str, *arguments: bytes | int | np.ndarray) -> None:
    """Call a routine with all its arguments but the last, which reports a fault. Arrays are changed in place."""
    held = [np.array(each, INTEGER) if isinstance(each, int) else each for each in arguments]
    fault = np.zeros(1, INTEGER)
    _routine(name, len(held) + 1)(
        *(each if isinstance(each, bytes) else each.ctypes.data for each in (*held, fault))
    )
    if fault[0]:
        raise np.linalg.LinAlgError("The conductances differ too much.")


def solved(
    name: str, load: np.ndarray, before: tuple[Any, ...], after: tuple[Any, ...]
) -> np.ndarray:
    """Return the solutions for a load's columns. Their number stands between the arguments `before` and `after`."""
    found = np.array(load, float, order="F")
    call(name, *before, found.size // len(found), *after, found, len(found))
    return found


@functools.cache
def _routine(name: str, count: int) -> Any:
    capsule = cython_lapack.__pyx_capi__[name]
    return (ctypes.CFUNCTYPE if controls() else ctypes.PYFUNCTYPE)(
        None, *[ctypes.c_void_p] * count
    )(_ADDRESS(capsule, _NAME(capsule)))
