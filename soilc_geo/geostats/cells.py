"""A tile of cells to predict."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .variogram import Array, Mask

Window = tuple[slice, slice]
# Part of a tile: its window, estimates (columns, h, w) and variances (patterns, h, w).
Piece = tuple[Window, Array, Array]

# A piece holds at most about so many estimates, however many columns the drift has.
PIECE_NUMBERS = 1_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """The centres (h, w) of a regular or smoothly curved lattice, in metres.

    Only cells that are `inside` get results. `covariates` are coded as in `Covariate`.
    """

    x: Array
    y: Array
    inside: Mask
    covariates: Mapping[str, NDArray] = field(default_factory=dict)


def keep_freed_memory() -> None:
    """Have the memory of one piece serve the next.

    glibc hands freed memory back to the system, which clears it again at as much cost as the work
    on it. It keeps twice the largest block of up to 32 MB that it has seen freed, so here is one.
    """
    # The second comes from the kept memory, for which NumPy then asks for large pages.
    for _ in range(2):
        np.empty(31 * 1024**2, np.uint8)
