"""Times `soilc run` as a user would see it, and makes synthetic projects of any size."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

HERE = Path(__file__).resolve().parents[1]
CRS = "EPSG:3035"
ORIGIN = np.array([2_500_000.0, 1_500_000.0])


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float
    steps: dict[str, float]


def time_run(project: Path, out: Path, checkout: Path = HERE) -> Timing:
    return time_python(["-m", "soilc_geo", "run", project, "--out", out], checkout)


def time_python(arguments: list[str | Path], checkout: Path = HERE) -> Timing:
    """Times and peak resident memory of a new process with a checkout's code, start-up included."""
    environment = os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'plugins'}"}
    # An installed package has its bytecode.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-P", *arguments],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    said = process.stderr.read() if process.stderr else ""
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(said)
    steps = {
        name: float(s) for name, s in re.findall(r"^(.+) \((\d+\.\d) s\)$", said, re.MULTILINE)
    }
    steps = {"Start-up": seconds - sum(steps.values())} | steps
    unit = 1 if sys.platform == "darwin" else 1024
    return Timing(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6, steps)


def print_table(timings: dict[str, Timing]) -> None:
    steps = list(next(iter(timings.values())).steps)
    print(f"| Run | Whole, s | CPU, s | Peak, MB | {' | '.join(steps)} |")
    print("|---" * (len(steps) + 4) + "|")
    for name, each in timings.items():
        parts = " | ".join(
            f"{each.steps[step]:.1f}" if step in each.steps else "" for step in steps
        )
        whole = f"{each.seconds:.1f} | {each.cpu_seconds:.1f} | {each.peak_mb:,.0f}"
        print(f"| {name} | {whole} | {parts} |", flush=True)


def synthetic_points(count: int, side_m: float, rng: np.random.Generator) -> pd.DataFrame:
    """Points at random in a square, with a `stock` that has structure at several scales."""
    xy = rng.uniform(0, side_m, (count, 2))
    waves = rng.standard_normal((2, 60)) / np.abs(rng.standard_normal(60)) / 60_000
    field = np.cos(xy @ waves + rng.uniform(0, 7, 60)).sum(axis=1) / np.sqrt(30)
    stock = 8 * np.exp(0.25 * field + rng.normal(0, 0.2, count))
    x, y = (xy + ORIGIN).round(1).T
    return pd.DataFrame({"id": np.arange(count), "x": x, "y": y, "stock": stock.round(3)})


def synthetic_horizons(points: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Five horizons a point. A fifth lack their density, and one in fifty its carbon."""
    edges = np.array([0, 12, 30, 55, 85, 120]) + rng.integers(-4, 5, (len(points), 6))
    edges[:, 0] = 0
    rows = points.loc[points.index.repeat(5)].assign(
        top=edges[:, :-1].ravel(), bottom=edges[:, 1:].ravel()
    )
    soc = rows.pop("stock") * 2.5 * np.exp(-rows["top"] / 50) * rng.lognormal(0, 0.1, len(rows))
    rows["soc [g/kg]"] = soc.round(2).mask(rng.random(len(rows)) < 0.02)
    density = rng.normal(1.35, 0.1, len(rows)).round(2)
    rows["bulk_density [g/cm3]"] = np.where(rng.random(len(rows)) < 0.2, np.nan, density)
    rows["coarse [%]"] = rng.exponential(4, len(rows)).round(1)
    return rows


def synthetic_soil_map(
    polygons: int, classes: int, side_m: float, rng: np.random.Generator
) -> gpd.GeoDataFrame:
    square = shapely.box(*ORIGIN, *(ORIGIN + side_m))
    seeds = shapely.multipoints(rng.uniform(0, side_m, (polygons, 2)) + ORIGIN)
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square)) & square
    names = [f"soil {n % classes}" for n in range(polygons)]
    return gpd.GeoDataFrame({"soil": names}, geometry=cells, crs=CRS)


def write_project(folder: Path, table: pd.DataFrame, soils: gpd.GeoDataFrame, more: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "profiles.csv", index=False)
    soils.to_file(folder / "soils.gpkg")
    text = f'profiles = {{ path = "profiles.csv", crs = "{CRS}" }}\n'
    text += 'soil_map = { path = "soils.gpkg", column = "soil" }\n'
    (folder / "soilc.toml").write_text(text + more)
    return folder / "soilc.toml"


def one_stock(cell_m: int) -> str:
    """Settings that krige the `stock` of `synthetic_points` with a given variogram."""
    return f"""
grid = {{ resolution = {cell_m}, crs = "{CRS}" }}
models.measured.stock = {{ unit = "kg/m2" }}
[kriging]
drift = []
variogram = {{ model = "exponential", nugget = 3, partial_sill = 4, range = 60000 }}
"""
