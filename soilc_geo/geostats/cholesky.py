"""Cholesky factors of covariance matrices, in place and while other threads go on.

The functions of `scipy.linalg.lapack` hold Python's interpreter lock, and so stop every other
thread for as long as they take. The same routines are called here through SciPy's table of
pointers for compiled code, and ctypes releases the lock.
"""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_lapack, lapack

from .variogram import Array, Index

_TEXT, _ADDRESS = ctypes.c_char_p, ctypes.c_void_p
_INTEGER, _NUMBER = ctypes.POINTER(ctypes.c_int), ctypes.POINTER(ctypes.c_double)
_MATRIX = np.ctypeslib.ndpointer(ndim=2, flags=("C_CONTIGUOUS", "WRITEABLE"))
# The arguments of each routine, whose name lacks here the letter for its precision.
_ARGUMENTS: dict[str, tuple[Any, ...]] = {
    "potrf": (_TEXT, _INTEGER, _MATRIX, _INTEGER, _INTEGER),
    "potri": (_TEXT, _INTEGER, _MATRIX, _INTEGER, _INTEGER),
    "pftrf": (_TEXT, _TEXT, _INTEGER, _ADDRESS, _INTEGER),
    "tfsm": (*[_TEXT] * 5, _INTEGER, _INTEGER, _NUMBER, _ADDRESS, _ADDRESS, _INTEGER),
}
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def invert(matrix: NDArray, right: NDArray) -> Array | None:
    """Turn the upper triangle of K into that of K⁻¹, in single or double precision.

    Returns K⁻¹ `right`, or None if K is not positive definite.
    """
    precision = "s" if matrix.dtype == np.float32 else "d"
    size, status = ctypes.c_int(len(matrix)), ctypes.c_int()
    # LAPACK reads by columns, so our upper triangle is its lower one.
    _routine(precision + "potrf")(b"L", size, matrix, size, status)
    if status.value:
        return None
    # Where K is nearly singular, this keeps more digits than a product with its inverse.
    solution, _ = lapack.get_lapack_funcs("potrs", [matrix])(matrix.T, right, lower=1)
    _routine(precision + "potri")(b"L", size, matrix, size, status)
    return solution.astype(float)


@cache
def packing(size: int) -> tuple[Index, Index]:
    """The flat indices that pack a symmetric matrix, and where its diagonal then lies.

    This is LAPACK's rectangular full packed format: half the numbers, which it factors as they lie.
    """
    flat = np.arange(size**2, dtype=float).reshape(size, size)
    packed = lapack.dtrttf(flat, uplo="L")[0].astype(np.intp)
    diagonal = np.flatnonzero(packed % (size + 1) == 0)
    return packed, diagonal[np.argsort(packed[diagonal])]


def whiten_blocks(packed: Array, sizes: Sequence[int], rows: Array) -> None:
    """Turn each block K = LLᵀ into L, and as many of the `rows` X into L⁻¹X.

    The blocks lie end to end, each in its `packing`.
    """
    # LAPACK is given bare addresses, and would write past the end of a wrong array.
    assert all(each.dtype == np.float64 and each.flags.c_contiguous for each in (packed, rows))
    assert (len(packed), len(rows)) == (sum(n * (n + 1) // 2 for n in sizes), sum(sizes))
    factorise, solve = _routine("dpftrf"), _routine("dtfsm")
    columns, one, status = ctypes.c_int(rows.shape[1]), ctypes.c_double(1), ctypes.c_int()
    block, own_rows = packed.ctypes.data, rows.ctypes.data
    for n in sizes:
        size = ctypes.c_int(n)
        factorise(b"N", b"L", size, block, status)
        if status.value:
            raise np.linalg.LinAlgError("the covariances of a block are singular")
        # LAPACK sees the rows transposed, and so solves XᵀL⁻ᵀ.
        solve(b"N", b"R", b"L", b"T", b"N", columns, size, one, block, own_rows, columns)
        block += packed.itemsize * n * (n + 1) // 2
        own_rows += rows.itemsize * n * rows.shape[1]


@cache
def _routine(name: str) -> Callable[..., None]:
    capsule = cython_lapack.__pyx_capi__[name]
    address = _capsule_pointer(capsule, _capsule_name(capsule))
    return ctypes.CFUNCTYPE(None, *_ARGUMENTS[name[1:]])(address)
