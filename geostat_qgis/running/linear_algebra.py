"""The few routines of BLAS and LAPACK that run in the innermost loops, on several threads at once.

Neither usual way to them will do. Inside QGIS on Linux, numpy's `@` is bound to the plain loops of
GSL, which QGIS has loaded first, and is many times slower than elsewhere. scipy's wrappers reach
the fast library, but hold the interpreter. So these are called through the pointers that scipy
exports for compiled code.

Arrays are in C's order, which Fortran sees as their transposes.
"""

from __future__ import annotations

import ctypes
import functools
from typing import Any, Callable

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

# The letter and the C type of each precision, by its bytes.
_PRECISIONS: dict[int, tuple[str, Any]] = {4: ("s", ctypes.c_float), 8: ("d", ctypes.c_double)}

_name_of_capsule = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_pointer_in_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def matrix_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return `first @ second` for two matrices of floats."""
    precision = np.result_type(first, second, np.float32)
    first = np.ascontiguousarray(first, precision)
    second = np.ascontiguousarray(second, precision)
    rows, depth = first.shape
    second_depth, columns = second.shape
    if depth != second_depth or not (rows and depth and columns):
        return np.asarray(first @ second)
    product = np.empty((rows, columns), precision)
    sizes = (columns, rows, depth)
    _call(
        "gemm",
        product,
        b"N",
        b"N",
        *sizes,
        1.0,
        second,
        columns,
        first,
        depth,
        0.0,
        product,
        columns,
    )
    return product


def column_squares(matrix: np.ndarray) -> np.ndarray:
    """Return the sum of the squares in each column."""
    return np.asarray(np.einsum("ij,ij->j", matrix, matrix))


def times_triangle(rows: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return rows (m, n) times an upper triangle (n, n). The rows may be overwritten."""
    size = len(upper)
    upper = np.ascontiguousarray(upper)
    product = np.ascontiguousarray(rows, upper.dtype).reshape(len(rows), size)
    _call("trmm", upper, b"L", b"L", b"N", b"N", size, len(rows), 1.0, upper, size, product, size)
    return product


def upper_factor(matrix: np.ndarray) -> np.ndarray | None:
    """Return U for a matrix UᵀU, or None if it has none.

    Only the upper triangles count, and the matrix may be overwritten.
    """
    factor = np.ascontiguousarray(matrix, float)
    failure = np.zeros(1, np.intc)
    _call("potrf", factor, b"L", len(factor), factor, len(factor), failure)
    return None if failure[0] else factor


def upper_inverse(factor: np.ndarray) -> np.ndarray:
    """Return the inverse of what `upper_factor` gave, with zeros below the diagonal."""
    inverse = np.triu(factor)
    _call("trtri", inverse, b"L", b"N", len(inverse), inverse, len(inverse), np.zeros(1, np.intc))
    return inverse


def _call(name: str, typical: np.ndarray, *arguments: Any) -> None:
    """Call the routine for the precision of a `typical` array, with every argument by reference."""
    letter, real = _PRECISIONS[typical.itemsize]
    references: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            references.append(argument.ctypes.data)
        elif isinstance(argument, bytes):
            references.append(argument)
        else:
            kind = real if isinstance(argument, float) else ctypes.c_int
            references.append(ctypes.byref(kind(argument)))
    _routine(letter + name, len(references))(*references)


@functools.cache
def _routine(name: str, argument_count: int) -> Callable[..., None]:
    capsule = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name]
    address = _pointer_in_capsule(capsule, _name_of_capsule(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * argument_count)(address)
