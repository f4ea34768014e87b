"""One run of a billion cells, beside the time of only writing the same files.

It maps one synthetic variable at 30 m from 500 points, with 2,000 polygons and every output. The
temporary folder needs 45 GB free. Give a number of millions of cells for a smaller run.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import (
    one_stock,
    print_table,
    synthetic_points,
    synthetic_soil_map,
    time_python,
    time_run,
    write_project,
)

CELL_M = 30
# Writes finished results again, which takes their numbers from inventory.nc.
WRITE_AGAIN = """
import sys, soilc_geo
from soilc_geo.commands.tuning import reuse_freed_memory
reuse_freed_memory()
soilc_geo.open_results(sys.argv[1]).write(sys.argv[2])
"""


def copy_seconds(files: list[Path], target: Path) -> float:
    """The time to put these files' bytes on the disk, and no more."""
    start = time.perf_counter()
    with target.open("wb") as copy:
        for path in files:
            with path.open("rb") as file:
                shutil.copyfileobj(file, copy, 2**22)
        copy.flush()
        os.fsync(copy.fileno())
    return time.perf_counter() - start


def main() -> None:
    millions = float(sys.argv[1]) if sys.argv[1:] else 1000
    rng, across = np.random.default_rng(1), int(np.ceil(np.sqrt(millions * 1e6)))
    points = synthetic_points(500, across * CELL_M, rng)
    soils = synthetic_soil_map(max(round(2 * millions), 20), 20, across * CELL_M, rng)
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "results")
        run = time_run(write_project(folder, points, soils, one_stock(CELL_M)), out)
        print_table({f"{across**2:,} cells": run})
        writing = time_python(["-c", WRITE_AGAIN, out, folder / "again"])
        print(
            f"\nOnly writing the same files takes {writing.seconds:.0f} s, with "
            f"{writing.cpu_seconds:.0f} s of CPU and {writing.peak_mb:,.0f} MB. "
            f"The run takes {run.seconds / writing.seconds:.1f} times as long."
        )
        files = list(out.rglob("*.*"))
        size = sum(path.stat().st_size for path in files) / 1e9
        print(f"Copying their {size:.2f} GB takes {copy_seconds(files, folder / 'copy'):.0f} s.")


if __name__ == "__main__":
    main()
