"""All of `soilc run` on 500 points and 4 million cells, against PyKrige's solve alone."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pykrige.ok import OrdinaryKriging
from timing import (
    ORIGIN,
    one_stock,
    print_table,
    synthetic_points,
    synthetic_soil_map,
    time_run,
    write_project,
)

CELLS_ACROSS, CELL_M, PIECE = 2000, 500, 10_000


def pykrige_seconds(points: pd.DataFrame) -> tuple[str, float]:
    """The whole grid in pieces, with the backend that is fastest on a trial of five pieces."""
    parameters = {"psill": 4.0, "range": 3 * 60e3, "nugget": 3.0}
    kriging = OrdinaryKriging(points["x"], points["y"], points["stock"], "exponential", parameters)
    centres = (np.mgrid[:CELLS_ACROSS, :CELLS_ACROSS].reshape(2, -1).T + 0.5) * CELL_M + ORIGIN
    pieces = np.split(centres, len(centres) // PIECE)

    def solve(backend: str, some: list[np.ndarray]) -> float:
        start = time.perf_counter()
        for piece in some:
            kriging.execute("points", *piece.T, backend=backend)
        return time.perf_counter() - start

    fastest = min(("vectorized", "C"), key=lambda backend: solve(backend, pieces[:5]))
    return fastest, solve(fastest, pieces)


def main() -> None:
    rng, side = np.random.default_rng(1), CELLS_ACROSS * CELL_M
    points = synthetic_points(500, side, rng)
    with tempfile.TemporaryDirectory() as name:
        project = write_project(
            Path(name), points, synthetic_soil_map(200, 20, side, rng), one_stock(CELL_M)
        )
        runs = sorted(time_run(project, Path(name) / f"out{n}") for n in range(3))
    print_table({"Median of three": runs[1]})
    backend, seconds = pykrige_seconds(points)
    print(f"\nPyKrige ({backend}): {seconds:.1f} s, {seconds / runs[1].seconds:.1f} times as long.")


if __name__ == "__main__":
    main()
