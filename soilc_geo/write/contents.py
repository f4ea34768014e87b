"""A run's results as a folder of files."""

import math
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from soilc_geo.progress import Steps
from soilc_geo.results.results import Results
from soilc_geo.workers import Threads
from soilc_geo.write.earlier import settle_earlier
from soilc_geo.write.folder import ResultsFolder, require_space, writing
from soilc_geo.write.geopackage import write_geopackage
from soilc_geo.write.geotiff import list_geotiffs, small_cache, write_geotiff
from soilc_geo.write.netcdf import write_rasters
from soilc_geo.write.tables import write_table

NETCDF, GEOPACKAGE, REPORT = "inventory.nc", "inventory.gpkg", "report.html"
PROFILE_TABLES = ("profiles", "findings")
REGION_TABLES = ("totals", "budget", "validation", "predictions", "groups")


def fixed_names(*, has_maps: bool, html: bool) -> list[str]:
    """The files of any run, so that a clash with the user's own shows before the work starts."""
    tables = [f"{name}.csv" for name in PROFILE_TABLES + REGION_TABLES * has_maps]
    maps = [NETCDF, GEOPACKAGE, "rasters/area.tif", *[REPORT] * html]
    return [*tables, "run.json", *maps * has_maps]


def prepare_writing(*, html: bool) -> None:
    """Import and compile what the end of a run needs, which would else keep all threads waiting."""
    # If Dask is installed, xarray imports this to open any file.
    with suppress(ImportError):
        import_module("dask.base")
    if html:
        from soilc_geo.report.page import template

        for name in ("report.html", "chapter.html", "table.html"):
            template(name)


def write_results(
    results: Results, target: ResultsFolder, threads: Threads, steps: Steps
) -> Results:
    """Returns the results as written: with a finding, if earlier ones were moved aside."""
    folder = target.new
    with writing(target.path):
        results, keep, kept_in = settle_earlier(results, target)
        # Rasters are compressed outside the interpreter, which leaves that free for the rest.
        with (
            threads.beside(partial(_write_tables, results, folder, threads)) as tables_written,
            _maps_and_report(results, target, threads, steps)
            if results.has_maps
            else nullcontext(),
            steps.step("Writing tables"),
        ):
            tables_written()
        if results.has_maps:
            from soilc_geo.write.styles import write_styles

            write_styles(results, folder)
        target.commit(results.record, keep, kept_in, threads)
    return results


def _write_tables(results: Results, folder: Path, threads: Threads) -> None:
    def write_csv_files() -> None:
        for name in PROFILE_TABLES + REGION_TABLES * results.has_maps:
            write_table(getattr(results, name), folder / f"{name}.csv")

    with threads.beside(write_csv_files) as written:
        if results.has_maps:
            write_geopackage(
                folder / GEOPACKAGE,
                results.points,
                results.zones,
                results.profiles,
                results.totals,
                results.record,
            )
        written()


@contextmanager
def _maps_and_report(
    results: Results, target: ResultsFolder, threads: Threads, steps: Steps
) -> Iterator[None]:
    """The rasters are written before the block, and the report by its end.

    The report begins at once, and takes its pictures from each GeoTIFF as that is finished.
    """
    folder, geotiffs = target.new, list_geotiffs(results.rasters, results.maps)
    paths: dict[str, Future[Path]] = {each.file: Future() for each in geotiffs}
    html = results.record["settings"]["report"]["html"]

    def write_report() -> None:
        if html:
            from soilc_geo.report.page import render

            page = render(results, lambda file: paths[file].result())
            (folder / REPORT).write_text(page, "utf-8", newline="\n")

    with small_cache(), threads.beside(write_report) as report_written:
        try:
            with steps.step("Writing rasters", len(geotiffs)) as advance:
                if not (folder / NETCDF).exists():
                    require_space(folder, 2 * results.rasters.nbytes)
                    write_rasters(results.rasters, folder / NETCDF)
                (folder / "rasters").mkdir()
                # Of a few files, the largest would else keep all other threads waiting.
                each = min(math.ceil(2 * threads.count / len(geotiffs)), threads.count)
                written = threads.map(partial(write_geotiff, folder, each), geotiffs)
                # A run that stops here must wait for the files that are begun.
                with closing(written):
                    for file, _ in zip(paths, written, strict=True):
                        paths[file].set_result(folder / file)
                        advance()
        finally:
            # If the rasters failed, the report must not wait for them.
            for path in paths.values():
                path.cancel()
        yield
        if html:
            with steps.step("Drawing the report"):
                report_written()
