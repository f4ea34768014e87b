"""The inverse of a large covariance matrix, in place and while other threads go on.

The functions of `scipy.linalg.lapack` hold Python's interpreter lock, and so stop every other
thread for as long as they take. The same routines are called here through SciPy's table of
pointers for compiled code, and ctypes releases the lock.
"""

import ctypes

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_lapack, lapack

from .variogram import Array

_INTEGER = ctypes.POINTER(ctypes.c_int)
_MATRIX = np.ctypeslib.ndpointer(ndim=2, flags=("C_CONTIGUOUS", "WRITEABLE"))
_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_char_p, _INTEGER, _MATRIX, _INTEGER, _INTEGER)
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
    if _run("potrf", matrix):
        return None
    # Where K is nearly singular, this keeps more digits than a product with its inverse.
    solution, _ = lapack.get_lapack_funcs("potrs", [matrix])(matrix.T, right, lower=1)
    _run("potri", matrix)
    return solution.astype(float)


def _run(routine: str, matrix: NDArray) -> int:
    capsule = cython_lapack.__pyx_capi__[("s" if matrix.dtype == np.float32 else "d") + routine]
    function = _ROUTINE(_capsule_pointer(capsule, _capsule_name(capsule)))
    size, status = ctypes.c_int(len(matrix)), ctypes.c_int()
    # LAPACK reads by columns, so our upper triangle is its lower one.
    function(b"L", size, matrix, size, status)
    return status.value
